"""The figures that the four papers print, under our names for their graphs. Nothing here is a result of ours."""

from typing import NamedTuple

# Bai, Cheng, Liang and Guo (2017), Table 4 and section 5.2: k, NMI, ARI.
ISCD_ACCURACY = {
    "polbooks": (3, 0.5245, 0.6390),
    "adjnoun": (2, 0.4387, 0.5319),
    "football": (13, 0.9263, 0.8868),
    "polblogs": (2, 0.4402, 0.4812),
}
# Section 5.3: the k with which Table 5 was timed.
ISCD_K = {"email_urv": 5, "reactome": 6, "pgp": 4, "com_dblp": 5, "com_amazon": 12, "livejournal": 5}

# Han, Li and Deng (2016), Figures 5 and 6 and the text on E. coli: the communities at each lambda.
# The text gives no lambda for E. coli: 1 is the default, and 0.8 is what we found to come closest.
# For polblogs it counts the large communities only.
MRLP_COMMUNITIES = {
    "karate": {0.6: 2, 1.0: 3},
    "dolphins": {0.6: 2, 1.0: 4},
    "football": {0.6: 11},
    "polbooks": {0.6: 3},
    "polblogs": {0.6: 2},
    "ecoli": {0.8: 62, 1.0: 62},
    "facebook_combined": {0.05: 7, 0.2: 19},
}


class Nsa(NamedTuple):
    modularity: float
    nmi: float | None = None
    delta: float = 0.1


# Cheng and others (2019), Tables 3 and 4. Their NMI for dolphins is against four groups; the usual labels have two.
NSA = {
    "karate": Nsa(0.402, 0.699),
    "dolphins": Nsa(0.513, 0.887, delta=0.13),
    "risk_map": Nsa(0.624, 0.848),
    "santa_fe": Nsa(0.744, 0.878),
    "lesmis": Nsa(0.54),
    "polbooks": Nsa(0.524),
    "ecoli": Nsa(0.761),
    "email_urv": Nsa(0.544),
    "netscience": Nsa(0.957),
    "yeast": Nsa(0.574),
    "pgp": Nsa(0.867),
    "com_dblp": Nsa(0.782),
    "com_amazon": Nsa(0.898),
}

# Liu and Ma (2019), Table 3: groups and modularity after the divide step, then communities and modularity at the end.
DA_MODULARITY = {
    "karate": (3, 0.37, 2, 0.37),
    "dolphins": (6, 0.50, 4, 0.51),
    "football": (33, 0.25, 12, 0.60),
    "polbooks": (6, 0.49, 4, 0.52),
    "email_urv": (93, 0.40, 46, 0.49),
    "netscience": (445, 0.92, 440, 0.93),
    "facebook_combined": (9, 0.73, 9, 0.73),
    "ca_grqc": (461, 0.69, 371, 0.77),
    "ca_hepth": (996, 0.59, 701, 0.69),
    "ca_hepph": (632, 0.59, 520, 0.62),
    "management_coauthors": (11, 0.83, 11, 0.83),
}
DA_LARGEST_COMPONENT = ("ca_grqc", "ca_hepth", "ca_hepph")
# Table 5: NMI after the divide step and at the end.
DA_NMI = {"karate": (0.86, 1.0), "dolphins": (0.58, 0.51), "football": (0.80, 0.93), "polbooks": (0.55, 0.50)}
# Table 9: the share of the nodes that the merges move, on real graphs and on LFR by mixing.
DA_MOVED = {
    "karate": 0.088,
    "dolphins": 0.081,
    "polbooks": 0.181,
    "management_coauthors": 0.0,
    "email_urv": 0.245,
    "netscience": 0.009,
    "ca_grqc": 0.081,
    "ca_hepth": 0.085,
    "ca_hepph": 0.259,
}
DA_MOVED_ON_LFR = {0.1: 0.007, 0.2: 0.002, 0.3: 0.018, 0.4: 0.027, 0.5: 0.058, 0.6: 0.072, 0.7: 0.542}
# Table 7: the groups after the divide step on one LFR graph for each mixing from 0.1 to 0.7.
DA_GROUPS = {
    "planted": (25, 27, 25, 22, 31, 22, 26),
    "adamic-adar": (28, 30, 28, 24, 39, 24, 20),
    "common-neighbors": (25, 29, 38, 23, 22, 42, 30),
    "hub-depressed": (134, 165, 165, 168, 152, 163, 135),
    "hub-promoted": (92, 99, 110, 92, 129, 103, 98),
    "jaccard": (119, 137, 142, 144, 130, 141, 125),
    "leicht-holme-newman": (154, 186, 200, 209, 199, 204, 180),
    "salton": (103, 118, 129, 125, 111, 120, 111),
}
