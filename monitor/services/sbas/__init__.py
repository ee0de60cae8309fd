"""The L1 SBAS user algorithm of RTCA DO-229, for a receiver and for any site."""
