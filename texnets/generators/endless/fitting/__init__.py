"""Filling a layout: which place of the exemplar each piece shows, how it bends, and where it is cut.

A tile is fitted when it is drawn, so a stored seed's tile depends on all that is here. To be the same
on every machine, it runs on the CPU in float64, and rounds its costs before it compares them.
"""
