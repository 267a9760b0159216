"""The paper's claims without its symbols. These say what each claims, and never whether it holds."""

import pandas as pd

THEOREMS = ("Lemma 2", "Lemma 3", "Theorem 1", "Theorem 2")

SYMBOLS = (
    "p is the belief that a consumer is Alerted, and τ the threshold up to which targeting is best. κ is greedy's "
    "threshold. λ_NA and λ_AA are the chances of becoming and of staying Alerted, and β is the discount. C_L is the "
    "cost of a generic offer, and C_HN and C_HA that of a targeted one when Normal and when Alerted. MAP is the "
    "likeliest value."
)

IN_WORDS = {
    "Lemma 2": "the least cost rises with the belief in Alerted, ever more slowly",
    "Lemma 3": "the beliefs at which to target form one range",
    "Theorem 1": "the best policy targets up to a threshold, which the paper's formula gives",
    "Theorem 2": "it is still a threshold if the offers themselves alert consumers",
    "Corollary 1": "the best policy targets wherever greedy does",
    "Corollary 1, carried to IV": "the best policy targets wherever greedy does, even if offers alert consumers",
    "Corollary 2": "the threshold has a simple formula where alerts are common",
    "Corollary 2, bound": "the paper's bound on the threshold applies wherever alerts are rare",
    "I-A 2(a)": "longer alerts raise the threshold",
    "I-A 2(b)": "rarer alerts always raise the threshold",
    "I-A 2(c)": "a dearer generic offer raises the threshold",
    "I-A 2(d)": "caring more for the future raises the threshold",
    "Text on Fig. 4a": "longer alerts lower the threshold",
    "I-A 3, Fig. 8": "offers that alert consumers lower the threshold",
    "Fig. 8": "offers that alert consumers make never targeting best more often",
    "Appendix D": "the appendix's formulas give the threshold where offers alert consumers",
    "Fig. 3": "the threshold policy beats both greedy and never targeting",
    "Fig. 9": "with noisy costs, planning for their means beats planning for their extremes",
    "Fig. 9, robust": "planning for the worst case is much like planning for the highest costs",
    "Section V": "the paper's two extreme thresholds bound all others",
    "Section V, C_HA": "a dearer violation raises the threshold",
    "Fig. 10": "the estimators rank as the paper says",
    "Fig. 10, map-state": "taking the likeliest state costs what the paper measured",
    "Fig. 10, bayes-map": "taking the likeliest belief costs what the paper measured",
    "Fig. 10, bayes-mean": "taking the mean belief costs what the paper measured",
}


# The figure that shows a claim best. The other claims were tried on random models, which no figure has.
FIGURES = {
    **dict.fromkeys(["I-A 2(a)", "I-A 2(b)", "Text on Fig. 4a"], "4a"),
    "I-A 2(c)": "6",
    "I-A 2(d)": "5a",
    **dict.fromkeys(["I-A 3, Fig. 8", "Fig. 8", "Appendix D", "Corollary 1, carried to IV"], "8"),
    "Fig. 3": "3",
    **dict.fromkeys(["Fig. 9", "Fig. 9, robust", "Section V"], "9"),
    **dict.fromkeys(["Fig. 10", "Fig. 10, map-state", "Fig. 10, bayes-map", "Fig. 10, bayes-mean"], "10"),
}


def answer(claims: pd.DataFrame) -> str:
    return " ".join(paragraphs(claims))


def paragraphs(claims: pd.DataFrame) -> list[str]:
    """First what holds, and then what does not."""
    holds = claims.set_index("place").holds
    opening = "Not all of the paper's theorems hold."
    if holds[list(THEOREMS)].all():
        opening = f"The paper's theorems hold: {IN_WORDS['Theorem 1']}, and {IN_WORDS['Theorem 2']}."
    count = f"In all, {holds.sum()} of the {len(holds)} claims that we checked hold."
    failed = [f"({n}) {IN_WORDS[place]}" for n, place in enumerate(holds.index[~holds], 1)]
    return [f"{opening} {count}", *[f"These do not: {'; '.join(failed)}."] * bool(failed)]
