"""Fits of fixed terms, the paper's models among them, and how a study judges a model.

A recipe and a survey go in, and a posterior comes out (`recipes`). Fixed terms are fitted by
variable projection (`projection`). Where the true field is known, a posterior is judged against it
(`validation`), over the numbers of terms (`scan`) and over many draws of noise (`ensemble`).
"""
