"""All that gridkeeper does with engines.

unit        what one may do, and why not; its offers, its orders and its place in a plan
tank        the fuel that several share
commitment  which ones run, and which are left running when gridkeeper goes
reserve     the spinning reserve, and sets that start, share and shed by themselves
starter     the orders that follow, and the protections that depend on what has gone before
probe       the trial stop that finds out what throttled sources could give
phases      the table of one engine's phases
sequencer   the events that move it through that table
"""
