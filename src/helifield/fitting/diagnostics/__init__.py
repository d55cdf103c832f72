"""What a finished fit says about its survey. Nothing here changes the fitted field.

A `Solution` and its model go in, and `Finding`s come out. verdict.py gathers them in order and
attaches them to the model. Each other file has one subject: the survey's rows, the misfit, the
coverage of the region, the noise, the instrument, unsound components, the magnet, and a check on
withheld readings. These files decide what is found and with which numbers. The words are in
`helifield.posterior`.
"""
