"""A network as streets on the ground. Every task that speaks of streets uses this one model.

A network's weights may be lengths, times or costs. Its streets are the same whichever they are.

- A *corner* is a node, or several that edges of no weight join. Its *arms* are the ends of the
  edges that meet there. See `ground`, which also has the one length of an edge.
- A *junction* is a corner of three or more arms, or a few of them that make one large crossing.
  See `junctions`.
- A *block* is the chain of edges from one junction or dead end to the next, and a *route* follows
  a street through junctions for as long as it goes on. See `continuations` and `routes`.
- A *segment*, or lixel, is one of the equal parts into which an edge is cut. See `segments`.
- A *site* is where an event counts: a junction if it is at one, or else a segment. See `sites`.

`names` and `classes` find what the user's own columns say of each street.
"""
