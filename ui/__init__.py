"""The desktop interface. It runs algorithms by id and holds no statistics."""
