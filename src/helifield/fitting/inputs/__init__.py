"""What a fit is given, in the form in which it needs it.

In go a survey and the user's arguments. Out come the survey as plain arrays (`readings`) and the
checked arguments (`options`). From the readings follow the axes in which the terms could be written
(`axes`), the region in which the model holds (`clusters`, `hull`), and the points to leave out of a
fit that is to be checked (`withholding`). Nothing here fits a model.
"""
