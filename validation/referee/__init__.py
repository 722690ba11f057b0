"""The checker. It needs only NumPy, and imports nothing else of p2mp.

It covers problems 18, 34, 40, 48 and 61 of doi:10.1109/OJCOMS.2023.3319993, whose equations are in
brackets. It trusts the channel, and the settings that it prints. Read it in this order:

    variants, problem              what is asked
    physics, usage, allocation     the rates of an allocation, and its constraints
    bound, lagrangian, prices      why no allocation does better
    listed, searched or shared     that bound on one tone, for the result's kind of tone
    claims                         the file's figures against the recomputed ones

Only a result with added rows also needs `rows`, `variant_rows`, `points` and `ranges`. A fault in
`repair` could only weaken a bound. The other files hold no mathematics.
"""
