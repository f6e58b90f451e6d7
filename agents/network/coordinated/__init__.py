"""The central search for a network's weighted sum rate. It proves nothing: its answer is the best known.

Only the budgets tie the subcarriers together. So the search keeps one feasible allocation, and passes over the band
several times, improving one subcarrier at a time:

1. **Price the budgets** (`search`). Power that a sender spends here is taken from its other subcarriers. Its cost is
   modelled from the budget's present multiplier, and is discounted at random so that senders also move.
2. **Redraw** (`trials`). Sixteen copies of the subcarrier fill the lanes of a SIMD vector. Each switches some links
   off, draws new users for them, or takes them from another subcarrier.
3. **Climb** (`users`, `powers`). Each link in turn takes its best user and power, counting what the other links lose.
   In between, all powers follow a fixed point of the KKT conditions that knows the ceilings.
4. **Verify** (`search`). The best trial enters the band, and all powers settle under the true budgets. If the weighted
   rate fell, the subcarrier that lost most gets trials too, which is how two users swap. A loss that remains is undone,
   unless it is within a margin that shrinks to zero.

The best allocation seen is returned, and the next slot starts from it (`agent`). `columns` holds the state. The search
runs in float32, and its time grows with the number of gains. The constants were tuned on training seeds.
"""
