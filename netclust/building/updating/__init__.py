"""Adding rows to a store and removing them, so that it answers as a fresh build of its rows would.

The *old* rows are those that the store has, the *kept* rows are those of them that stay, and the
*added* rows follow them. `update.py` has the steps. The network is copied, and never ordered again.
"""
