"""Sites on their way to the field: their rows, their routes, and the files that a crew takes."""
