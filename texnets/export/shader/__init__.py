"""`endless` as a shader: the same pieces on the same plane, without the network."""
