"""What a study counts. Every task uses this one definition.

Each row of the input is followed along one chain, and leaves it with a status that says why:

    read -> selected -> located -> on the network -> counted

- `selection` chooses rows by a condition, by dates and by an `area`, before they are snapped.
- `events` tells which rows are one event, so that it counts once.
- `targets` tells which events matter most.
- `period` finds the time that the events really cover.
- `coverage` finds how much of the network they really cover.
- `accounting` adds up the chain.
"""
