"""Tables of numbers as text: reading them as people save them, and writing them."""
