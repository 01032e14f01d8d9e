"""Writes a known truth in a random combination of the forms that people's files have.

Only combinations are written from which the truth can be recovered, or in which the trouble can be seen. Shuffled
predictions, for one, always carry something that identifies their rows.
"""
