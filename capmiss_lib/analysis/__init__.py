"""Everything that a report says, computed once by `analysis.analyse` and never changed.

settings      the parameters
seasons       the surveys that the files hold
ordering      their order in time, and what it rests on
estimates     the fits of a survey, its headline and its verdict
survey        one survey's headline with its checks (and `details`)
changes       ratios, each site's direction, and the trend
answer        the one thing to quote first
shared        a shared model, with its checks
catchability  the models that a change must survive under a shared model
rules         when a check passes, and which warnings apply
analysis      all of these together

No sentence of the report is written here: `capmiss_lib.report` words what this package finds.
"""
