"""Adapters for the copies of chapter 11 that releases 79758af and f646acb handed out.

Those notebooks fill in mutable records step by step, and then ask for each section by name. Here
the records are turned into an `Analysis`, so that their reports reach the same conclusions as a new
one. The library itself uses nothing in this package, and a reader can skip it.
"""
