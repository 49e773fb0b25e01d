"""Tables whose cells are text: their encoding, layout, numbers and dates."""
