"""What was asked for (`Specification`), and what was found (`Result`).

Result                  an abundance with its interval, its component fits and its notes
├── Fit                 one model of one survey
├── Average             several models, by Akaike weights
├── Subtotal            some of the surveys of a MultiSurveyResult
└── MultiSurveyResult   several surveys, with their total, ratios and trend
    ├── JointFit        under one model
    └── JointAverage    under several
"""
