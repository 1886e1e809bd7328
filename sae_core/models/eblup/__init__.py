"""The EBLUP on arrays, which several models build on."""
