"""A module for each suite, whose `blocks(study)` makes its section. None imports a format."""
