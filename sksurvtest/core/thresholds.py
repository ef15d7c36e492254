"""The figures that choose a statistical method or raise a statistical warning, each with its reason.

They come from simulation. docs/calibration.md shows how the type I error holds under them. Limits on memory, the checks
of input and the wording of a report keep their figures beside their code.
"""

from typing import NamedTuple


class Needs(NamedTuple):
    """The data that each of two groups needs for an asymptotic p-value to hold its type I error at 5% and 1%.

    `outnumbered` is the expected events that a group needs beside a far larger one, which skews the statistic.
    """

    subjects: float
    events: float
    outnumbered: float


# Enough data for an asymptotic distribution, by the kind of statistic.

STEADY = Needs(5, 1, 35)  # the statistic is all but symmetric, unless the sizes are lopsided
EARLY_SCORE = Needs(20, 1, 5)  # the variance is pooled, and the weights do not rise
KERNEL = Needs(20, 1, 60)  # the variance is pooled, and each stretch of time counts by its own variance
SCORE = Needs(40, 1, 60)  # the variance is pooled, but a few late events may count for much
WALD = Needs(40, 7.5, 60)  # each group's variance comes from its own events
TO_THE_END = Needs(40, 300, 60)  # likewise, and the steps of a curve count in full down to its last subject
EXTREME = Needs(100, 7.5, 1000)  # the statistic seeks out the times, or the weights, that suit the data
# With left truncation, a variance misses the chance of an event in an early risk set smaller than this.
THIN_RISK_SET = 10
# A risk set is early, and not dwindling, if a later one is this many times as large.
GROWING_RISK_SET = 2
# One time has heavy ties if it has this share of the events, and this many. A sum of squares is then skewed.
HEAVY_TIE_SHARE, HEAVY_TIE_EVENTS = 0.1, 5
# With this many events expected in every group, the scores are normal even at the earliest cut.
NORMAL_SCORE_EVENTS = 300
# A third of them must do where permuting whole rows takes a third of what is affordable, since bins do not shorten it.
NORMAL_SCORE_DISCOUNT = 3
# A cut point's smallest group must expect this many events, since skewed scores thicken the asymptotic tail.
CUTPOINT_EVENTS = 100

# The far tail, for screening.

# An asymptotic p-value whose needs are met holds down to here.
TRUSTED_TAIL = 0.01
# It holds to 1e-4 with this many times the subjects, and these events for an outnumbered group: a skewness below 0.07.
FAR_TAIL_SUBJECTS, FAR_TAIL_OUTNUMBERED = 2.5, 200
# That of a feature that is not split needs this many subjects in all, even if the feature is normal.
FAR_TAIL_ROWS = 150
# Residuals are drawn from among subjects of like risk: in at most so many bins, of enough subjects to show their tails.
RISK_BINS, SUBJECTS_PER_RISK_BIN = 8, 60

# Unequal follow-up.

# Follow-up differs if the log-rank test of the censoring times has a p-value below this. At 5%, too many ordinary
# trials would lose their exact permutation test.
UNEQUAL_FOLLOW_UP_P = 0.01
# That test ends at this quantile of the events, since censoring after them changes no statistic.
FOLLOW_UP_QUANTILE = 0.9
# A group that is small and outnumbered so many times has too few subjects for permutation to withstand it.
TINY_GROUP_RATIO = 4
# A bootstrap from a curve with fewer events than this rejects too often.
BOOTSTRAP_EVENTS = 30

# What resampling may cost, in cells x groups.

# About half a minute.
AFFORDABLE = 60_000
# An event time of a statistic that solves equations at each, and a row of a Cox model for each of its terms.
COST_OF_A_SOLVED_TIME, COST_OF_A_MODELLED_ROW = 100, 4
# Beyond so many groups, their covariance costs more than their counts.
CHEAP_GROUPS = 10
# Bins that leave this share of the table, as with many small strata, are not worth their error.
USELESS_BINNING = 0.9
# Permuting a feature for a cut point takes seconds from the first number of subjects on, and minutes from the second.
CUTPOINT_SLOW, CUTPOINT_TOO_SLOW = 20_000, 500_000

# Groups and ties that mislead a test.

# The chance extremes of a group of at most the first size, beside one of the second, swamp the resamples.
STRAY_GROUP, USUAL_GROUP = 2, 20
# Gray's asymptotic test loses clear power once it ignores this share of the events for some group.
IGNORED_EVENTS_SHARE = 0.15
# Each tie is compared with the events at so many times on each side: enough to show the local hazards.
TIE_NEIGHBOURS = 10
# With few times, ties must pass from one group to another so often, as no smooth difference would make them do.
TIE_TURNS = 6
# Ties cluster within groups at this z, which one rounded data set in two thousand reaches by chance,
TIE_Z = 3.3
# and at this share of the clustering that is possible, lest large data show a trifle. With few times it must be stark.
TIE_SHARE, COARSE_TIE_SHARE = 0.1, 0.5

# Clusters, visits and weights.

# With fewer effective clusters in a group, their sizes matter to a permutation.
FEW_CLUSTERS = 30
# One group's clusters are clearly fewer, larger or smaller than another's at this ratio; likewise the groups' sizes.
CLEAR_RATIO = 1.5
# Clusters mostly lie in one group if there are under this many (cluster, group) pairs for each.
MOSTLY_IN_ONE_GROUP = 1.25
# A small group is seen more often if its intervals hold under this share of the largest group's probability.
NARROWER_INTERVALS = 0.75
# Weights dominate a group whose effective size is under this share of its size; or if one subject has this share of
# its weight, and so many times the mean. Its curve then rests on those few.
DOMINATED_SIZE, DOMINANT_SHARE, DOMINANT_RATIO = 0.2, 0.1, 5
# So many strata, with a median size of at most so many, are matched sets, which are too small to have curves.
MATCHED_SETS, MATCHED_SET_SIZE = 5, 6

# Covariates. The first three are events for each term of Cox's model.

# With fewer, power falls and the estimates vary more than their standard errors say: a warning, and wider intervals.
EVENTS_PER_TERM_ADVISED = 10
# With fewer, Wald's statistic is far from its asymptotic distribution, so it is permuted.
EVENTS_PER_TERM_FOR_WALD = 4
# With fewer, the estimates are wild, and a subgroup gets none.
EVENTS_PER_TERM_IN_A_SUBGROUP = 3
# A sandwich variance over this many times the model's shows misfit. A right model gives more in a few trials of 100.
MISFIT_RATIO = 1.1
# This share, or this number, of subjects may lack a counterpart in some group, as a rare level does by chance.
UNMATCHED_SHARE, UNMATCHED_SUBJECTS = 0.05, 4
# Multipliers miss how skewed a reweighted curve's first few steps are, so its band starts after so many events.
EVENTS_BEFORE_AN_ADJUSTED_BAND = 5
# That band still covers too seldom if a group's effective size is under this, and another's so many times as large;
SMALL_FOR_AN_ADJUSTED_BAND, OUTNUMBERED_IN_AN_ADJUSTED_BAND = 100, 2.5
# or if the reweighting leaves a group less than this share of its size.
KEPT_FOR_AN_ADJUSTED_BAND = 0.6

# A smooth hazard ratio.

# Each of its terms needs this many events in each group, as well as the usual number in all.
GROUP_EVENTS_PER_TERM = 3
# The band leaves out this share of the events at each end. With them, a steep ratio was covered in under 85% of trials.
EVENTS_OUTSIDE_A_RATIO_BAND = 0.025
# A log ratio with this variance has run off towards infinity, so a term is dropped.
VARIANCE_OF_A_LOST_RATIO = 100

# Comparing models.

# Folds share their training rows, which the influence functions miss. With no signal that doubles the variance.
CROSS_VALIDATION_VARIANCE = 2
# With fewer events by a time, or fewer subjects beyond it, a score's confidence interval covers too seldom.
EVENTS_FOR_A_SCORE, CONTROLS_FOR_A_SCORE = 50, 20
# Uno's C fails likewise if, but for censoring, this share of the pairs would outlast all but that many subjects.
PAIRS_IN_A_THIN_TAIL = 0.05
# And any score does with fewer effective clusters.
CLUSTERS_FOR_A_SCORE = 10

# Differences between curves.

# With fewer at risk, or in a subgroup with fewer subjects, a difference between curves is far from normal.
AT_RISK_FOR_A_DIFFERENCE = 10
# From this many events on, it is unlikely to be chance that all of a subgroup's are in one group.
TELLING_EVENTS = 5
