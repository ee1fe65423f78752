"""Reading cells and files into contracts, and writing results."""
