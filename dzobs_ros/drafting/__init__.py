"""`dzobs init`: a parameter file from what a bag holds."""
