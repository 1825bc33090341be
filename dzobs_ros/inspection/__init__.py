"""`dzobs check --bag`: a parameter file held against a bag."""
