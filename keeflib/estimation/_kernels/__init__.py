"""The compiled recursions. They allocate nothing: callers pass every array, as laid out in `layout`."""
