"""Signs of trouble that no protection level covers, a file for each."""
