"""From a user's series to the sample of extremes that is fitted. It knows nothing of elementals.

A record takes one path through these modules:

- `collection` splits a table or a grid into records;
- `column` takes one record's values and index out of their container, and checks them;
- `timeline` turns the index into times, and `calendar` works out what was observed and when;
- `record` holds the values in order of time;
- `peaks`, with `declustering`, takes the peaks over a threshold, and `maxima` the annual maxima;
- `tail` turns either into a sample of distinct points, by undoing any rounding;
- `extremes` holds the user's options, and gives the `TailSample` that a fit keeps.

A trend's `covariate` is a record too, and `whole` takes the top half of one for the tail index.

docs/how-to/events-and-years.md gives the rules as a user sees them.
"""
