"""What is said of the whole study: the abstract, the paper's claims, the set-up and the summary."""
