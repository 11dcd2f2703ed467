"""The columns of a day's two tables, and the codes in them."""

# A table of customers. Row 0 is the depot, whose READY and DUE are its opening hours.
NUMBER, X, Y, DEMAND, SERVICE, READY, DUE, REQUEST_TIME, STATUS = range(N_COLUMNS := 9)
UNKNOWN, REQUESTED, ACCEPTED, SERVED, REJECTED, FAILED = range(6)

# A table of vehicles: the row of the customer that each is at or bound for, when it is free, the
# load that it can still take, and its activity.
AT, FREE_AT, ROOM, ACTIVITY = range(N_VEHICLE_COLUMNS := 4)
WORKING, WAITING, FINISHED = range(3)
