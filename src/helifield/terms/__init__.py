"""The basis fields, of which every model is a weighted sum.

Each family of terms is a small frozen dataclass with the interface of `base.Terms`. In go
`Positions` in the model's frame, and for a sum its coefficients. Out come Br, Btheta and Bz, of
each term or of the sum. A family's name and fields are stored in a model's file. Which terms a
survey needs, and how large they may be, is a matter for `fitting.bases`.

    solid, cylinder, waves, cartesian   series that solve Laplace's equation
    charges, ends, design               the fields of point charges, open ends and drawn coils
    maps, map_table                     a design's maps, their errors, and their nodes
    shared                              the paper's cylindrical series
    tiles                               several families, blended along a long survey
    common_mode, misalignment, misfit   terms that carry only uncertainty
    radial, exponentials                the numerical kernels that the series share
"""
