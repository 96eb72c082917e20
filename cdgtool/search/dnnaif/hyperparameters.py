"""Every setting of `dnnaif`, with its reason. One set serves all designs, and a campaign file cannot change it."""

from __future__ import annotations

from dataclasses import dataclass

from coverage_models.goal import Goal

# Exploration
FIRST = ("default", "near", "near", "random", *["near"] * 6)  # in turn: no one source suits every design
SPARSE = 1.5  # near the defaults, a uniform number to this power is the share of knobs that move: some benches break
FRESH = 0.2  # of those are drawn afresh, since a knob may act only far from its default
NOISE = 1.3  # on a coordinate of the others that move: enough for an effect to show, and seldom absurd
KEPT = 0.7  # of the knobs of a simulation that is revisited: the few that made it special mostly survive
YIELD_ROWS = 40, 400  # sources are judged by the later half of the campaign, within these bounds
YIELD_DAY, YIELD_FLOOR = 20, 0.2  # simulations that are compared together; under their mean, or one find would rule
YIELD_PASSES = 8  # of fitting the sources' yields and the days' in turn
RARE_HITS = 12  # a target with more hits than this by now was not rare for long
PRIOR_YIELD, PRIOR_FINDS = 0.5, 4.0  # of the surrogate's, on so many finds: an idle source gets a try now and then
HOPE_ROWS = 300  # simulations after which that prior fades: late finds are too rare for such tries to teach anything
FEW_FINDS = 8  # targets hit, from which the surrogate learns little: until then a revisit promises as much
BONUS = 1.2  # on the yield of the surrogate, which improves, and of the defaults, which a change must clearly beat
DRAWS, DECISIVE = 400, 2.0  # a source's share is its chance of being best, to this power: four rivals all get lucky
LEAST_GUIDED = 0.1  # of a batch, or a poor start would leave the surrogate nothing to learn from
SAFE_DRAWS = 8  # for each template, of which the failure model picks one

# Screening
SCREEN_GROWTH = 1.15  # of the campaign between screenings, so that a simulation's cost is flat
SCREEN_ROWS, SCREEN_EVENTS, MOST_COLUMNS = 800, 1500, 400  # bound its time, and that of the surrogate
COMPONENTS = 12  # principal components that are tested
LEVERAGE = 2.5  # the most standard deviations of an input, so that no one simulation makes a knob look live
DECOYS = 1000  # at least; they set the smallest p-value
FALSE_SHARE = 0.15  # dead knobs let in for each live one: a missed one costs more
ERA = 40  # simulations among which knobs are compared: over longer times, dead ones drift with the live
FREE_COLUMNS = 128  # the likeliest knobs need no proof up to here: the linear term sorts out so many by itself
HINTED_ODDS = 100.0  # divides the p-value of a knob whose options are all named by events

# One iteration
WARM_UP = 10  # simulations off the defaults before the surrogate has a say: less than the usual batch
RECENT, OLDER = 200, 300  # past simulations that may serve as centres; bounded, so that an iteration's cost is flat
MOST_HOLES = 1280  # weighed in one iteration, for the same reason
MOST_PENDING = 256  # running simulations taken into account, likewise
CENTRES = 12  # enough to serve different holes in one batch
STENCIL = 160  # candidates around the centres: eight for each place in the usual batch
RESTARTS = 40  # candidates that descend on one hole from a random start: it may need a template unlike any so far
RESTART_CONCENTRATION = 0.4  # of their Dirichlet weights, low since such templates lie near corners
TRUST_GROWTH = 300  # simulations in which the trust region grows: on few, the surrogate sees slopes but no peaks
GOAL_MARGIN = 4.0  # logits above a probability goal: a template that only just meets it takes long to prove

# Moves
RADII = (0.25, 0.5, 1.0)  # of the stencil, a coordinate; all at once, since a noisy batch cannot say when to shrink
CONCENTRATION = 1.2  # of random Dirichlet weights, which seldom starve an option
REDRAW = 0.55  # of a candidate's knobs at most are drawn afresh, or those that seem idle stay where they drifted
SMALL_WEIGHT, DROP = 0.7, 0.35  # scatter drops a weight below this part of an even share so often: peaks lie at 0
DESCENT_STEPS = 6  # of a try point; later ones gain little
ARMIJO = 0.05  # of the gain that the gradient promises: lax, since a step is not along the gradient
FIRST_STEP, BACKTRACK = 0.7, 2.5  # the share of a knob's weight that a step moves; few steps, so large ones
SLIGHT_GAIN = 0.08  # a knob that would add this share to the acquisition moves half a step, so that idle ones stay
FLIP_GAIN = 0.1  # a flag or choice has no small steps, and changes only for this much
FOOTHOLD = 0.1  # of an even share: a weight of 0 grows as if it had this much, or it could never come back
LARGEST_CUT = 8.0  # a whole step divides a weight by 1 + this at most, since its log has no slope at 0

# Acquisition
HORIZON, SHORTEST_HORIZON = 0.35, 20  # of the campaign so far: a hole that so many simulations will hit needs no help
WINDOW = 0.3  # of the campaign is valued with a batch, so that small batches take the holes in turn
MISS_DISCOUNT = 0.25  # a hole's weight is exp(-this * the hits predicted in vain): it may be unreachable
FAMILY_DISCOUNT = 2.0  # times its family's record to this power, since unreachable bins come in families
FAMILY_PRIOR = 2.0  # hits with which a family is credited, so that one miss does not condemn it
NEED, NEED_FLOOR = 2.0, 0.05  # under a probability goal, weight is (best chance + floor) ** -NEED: the worst comes last
UNDER_TEST = 0.1  # the weight of a hole that only waits for its proof

# Failure model
TREE_LEAVES = 24  # room for many knobs that each break the bench
TREE_ROWS = 500  # latest simulations, and as many older ones; bounds the time of a fit
SPLIT_EVIDENCE = 4.0  # in nats, beyond the log of the inputs: the best of many splits gains that much by chance
BLAME_STEPS = 8  # of EM: in so many, a limit that several failures share takes their blame from the others
CAUTION = 3  # further powers of the chance to pass, or holes near failures would hold the search among them

# Surrogate: inputs and names
LOG_FLOOR = 0.04  # of an even share, under a weight's log: below that an option is as good as absent
BACKGROUND = 1.5  # weight of a second log, above an even share: many events come about without their option too
ROOT = 0.35  # the network gets this power of a share, which stays tame near 0
MOST_OVERLAPS, OVERLAP_FLOOR = 64, 0.03  # pairs of knobs grow as the square; the floor is under an overlap's log
TOKEN_WEIGHTS = 600_000  # at most, which bounds the time of a step and the size of a checkpoint
HINT = 0.9  # prior slope of a token that names an option: its events are about proportional to that share
PARENT_HINT = 1.2  # times that, for the option that leads to the token's knob in a nested mix
BLIND_HINT = 0.27  # times that, for every option, if a name says nothing: its event probably needs a little of each
BLIND_EVENTS = 500  # so many events get half of that, since few are slow to undo a wrong prior

# Surrogate: the linear term
REFIT_GROWTH = 0.07  # of the campaign between sweeps: each costs in proportion to it, so a simulation's cost is flat
NEW_INPUTS = 0.5  # of the campaign counts as fitted once a knob comes in, which takes a sweep or two to catch up
MOST_SWEEPS, SWEEP_ROWS, SWEEP_EVENTS = 4, 3000, 8192  # bound the time of a refit
NEWTON_STEPS = 3  # in a sweep; each lets in one new input for each term
DAMPING, LARGEST_MOVE = 0.7, 0.4  # of a step, and of an effect in a sweep: within that the quadratic model holds
SIGNIFICANCE = 1.6  # standard errors that an effect needs: lax, since a missed effect costs more than a false one
RELAXATION = 25.0  # standard errors at which the lasso penalty has halved, so that sure effects are not shrunk
RIDGE = 1.0  # keeps the step of a term with few hits finite
FEW_HITS = 3  # an event with more counts for little more: holes are like the rare events
MOST_DISPERSION = 4.0  # of the modelled variance: a large effect that is still missing would hide behind its own
BURST = 3.0  # the most that one count can pull, here and in the network, since hits come in bursts

# Surrogate: the network
WIDTH, RANK, EMBEDDING = 64, 32, 48  # of the template network, its output, and a token; small, for small data
BASE_LOGIT = -2.0  # where predictions start: most events are rare
BATCH_ROWS, BATCH_EVENTS, MOST_STEPS = 128, 512, 400  # in a step, and steps in an iteration; bound its time
RARE_POWER = 0.45  # an event is sampled as its hits to minus this power: holes are like the rare events
NEWEST = 400  # simulations that count as the latest, where the search now is
RATE, BIAS_RATE = 0.005, 0.05  # of Adam; biases have whole logits to travel
OWN_RATE, OWN_BIAS_RATE = 0.01, 0.2  # of RMSprop on an event's own part, which is in few of the steps
OWN_BIAS_PRECISION = 1.0  # of the Gaussian prior on an event's own bias: about a logit from its neighbours
AVERAGING = 0.02  # steps in the running mean of the weights, for each simulation; it predicts better than they do
FEW_INPUTS = 36  # with more inputs the network gets noise on them, or it would learn the seeds by heart
LOW_BLEND, LOW_BLEND_NOISE = 0.4, 4.0  # and more noise, times how far its share in the blend is below this
LEAST_RELEVANCE = 0.04  # of the typical input's effects: a knob with no linear effect may have another kind
HALF_RELEVANCE = 2.0  # an input with this times the typical effects is halved: a network is slow to see dead ones
BLEND_ROWS, BLEND_HITS = 500, 300  # simulations and rare hits in which the blend forgets, since the network improves
BLEND_DOUBT, IDLE = 20.0, 0.35  # nats against it at first, when it learns mostly noise; its training while unused
LEVEL_ROWS = 200  # simulations on which the blend is given the level of the whole network; enough for a mean


@dataclass(frozen=True)
class ForGoal:
    """What differs between the two kinds of goal."""

    steps: float  # of training for each new simulation, late in a campaign
    early: int  # simulations at which there are twice as many steps; before that there are more still
    newest: float  # the share of a step's simulations that are among the latest
    least_rate: float  # to which the learning rates cool
    own_precision: float  # of the Gaussian prior on an event's own part
    covered: float  # what an event that is no hole counts for in the loss
    counts: bool  # whether the linear term learns from further hits in one simulation, as the network does
    trust: float  # the radius of the trust region
    restart_steps: int  # of descent on a single hole
    scatter: float  # of each proposal about its try point


# A hole has next to no hits of its own. All that is known of it comes from other events, in every simulation so far.
# Further hits come in bursts, which would mislead the linear term about first ones.
HITS = ForGoal(
    steps=0.08,
    early=5000,
    newest=0.0,
    least_rate=0.0,
    own_precision=40.0,
    covered=1.0,
    counts=False,
    trust=5.0,
    restart_steps=3,
    scatter=0.0,
)
# A hole is hit often, and what is wanted is its very peak. That takes a close fit to it alone, where the search now
# is, and proposals that differ enough to show a slope. Near a chance of 1, only counts still show one. The peak often
# lies in a corner, a long move away.
PROBABILITY = ForGoal(
    steps=0.35,
    early=800,
    newest=0.5,
    least_rate=0.6,
    own_precision=4.0,
    covered=0.4,
    counts=True,
    trust=18.0,
    restart_steps=6,
    scatter=0.35,
)


def for_goal(goal: Goal) -> ForGoal:
    return HITS if goal.probability is None else PROBABILITY
