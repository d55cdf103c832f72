"""The field of a winding whose pitch or radius varies, or which is out of round.

An ideal layer, its flaws and Cartesian points go in, and the field comes out, all in SI units.
`layer.py` cuts the cable into pieces and chooses their Gauss rules, and `elements.py` has the
compiled Biot-Savart sum over the nodes.
"""
