"""What users hand over and get back: problems, results and errors."""
