"""The page: a board of stations, the server that shows it, and the two things that fill it."""
