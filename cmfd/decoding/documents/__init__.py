"""A reader for each kind of document that holds pictures."""
