"""A comparison at each point of a grid."""
