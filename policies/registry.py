"""The built-in policies by name. A new one is a class in catalogue/ and a line here."""

from policies.catalogue import baselines, estimators, learning, myopic, optimal, social
from sim.retailer.policy import Policy

_POLICIES: list[type[Policy]] = [
    optimal.Optimal,
    myopic.Greedy,
    baselines.Lazy,
    baselines.Always,
    myopic.Threshold,
    baselines.Cooldown,
    estimators.MapState,
    estimators.BayesMean,
    estimators.BayesMap,
    estimators.Filtering,
    estimators.Informed,
    optimal.Whittle,
    learning.Learning,
    social.Social,
    social.SocialLearning,
]

BUILT_IN = {policy.usual_name(): policy for policy in _POLICIES}
