"""The inputs that the panel asks for, and the forms that hold them."""
