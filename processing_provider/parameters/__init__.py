"""Groups of parameters, declared once and composed into algorithms."""
