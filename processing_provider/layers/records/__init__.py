"""Survey records, looked over as a careful analyst would before trusting them."""
