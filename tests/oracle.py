"""The methods in plain Python, straight from their definitions, to judge the kernels by. Slow on purpose."""

import math
from collections import Counter, defaultdict
from fractions import Fraction


def adjacency(edges, nodes=()):
    graph = {node: set() for node in [*nodes, *(end for edge in edges for end in edge[:2])]}
    for u, v, *_ in edges:
        if u != v:
            graph[u].add(v)
            graph[v].add(u)
    return dict(sorted(graph.items()))


def as_sets(labels):
    members = defaultdict(set)
    for node, label in labels.items():
        members[label].add(node)
    return {frozenset(group) for group in members.values()}


def similarity(graph, measure, u, v):
    common, a, b = graph[u] & graph[v], len(graph[u]), len(graph[v])
    c = len(common)
    return {
        "cosine": (c + 2) / math.sqrt((a + 1) * (b + 1)),
        "closed-jaccard": (c + 2) / (a + b - c),
        "adamic-adar": sum(1 / math.log(len(graph[x])) for x in common),
        "jaccard": c / (a + b - c),
        "common-neighbors": c,
        "salton": c / math.sqrt(a * b),
        "hub-promoted": c / min(a, b),
        "hub-depressed": c / max(a, b),
        "leicht-holme-newman": c / (a * b),
    }[measure]


def weighted_cosine(weights, u, v):
    """`weights` maps each node to its neighbours' weights."""
    left, right = ({**weights[x], x: sum(weights[x].values()) / len(weights[x])} for x in (u, v))
    product = sum(left[x] * right[x] for x in left.keys() & right.keys())
    return product / (math.hypot(*left.values()) * math.hypot(*right.values()))


def best(scores, tie_break=lambda key: key):
    """The key of the highest score. Scores that differ by rounding alone are tied."""
    top = max(scores.values())
    return min((key for key, score in scores.items() if math.isclose(score, top, rel_tol=1e-11)), key=tie_break)


def modularity(graph, labels):
    ends = sum(map(len, graph.values()))
    inside, volume = Counter(), Counter()
    for u, row in graph.items():
        volume[labels[u]] += len(row)
        inside[labels[u]] += sum(labels[v] == labels[u] for v in row)
    return sum(Fraction(inside[c], ends) - Fraction(volume[c], ends) ** 2 for c in volume) if ends else 0


def pieces(graph, joined):
    """Each node's smallest fellow in the connected pieces of the edges for which `joined(u, v)` holds."""
    labels = {}
    for start in graph:
        frontier = [start]
        while frontier:
            if (u := frontier.pop()) not in labels:
                labels[u] = start
                frontier += [v for v in graph[u] if joined(u, v)]
    return labels


def is_connected(graph, labels):
    return as_sets(pieces(graph, lambda u, v: labels[u] == labels[v])) == as_sets(labels)


def links(graph, labels, group, value=lambda u, v: 1):
    """A group's internal edges, and the sum of `value` over its edges to each other group."""
    internal, outward = 0, defaultdict(int)
    for u in (node for node in graph if labels[node] == group):
        for v in graph[u]:
            if labels[v] == group:
                internal += 1
            else:
                outward[labels[v]] += value(u, v)
    return internal // 2, outward


def _relabel(labels, old, new):
    return {node: new if label == old else label for node, label in labels.items()}


def most_similar(graph, measure, u, degree_sign):
    scores = {v: similarity(graph, measure, u, v) for v in graph[u]}
    return best(scores, lambda v: (degree_sign * len(graph[v]), v)) if scores else u


def nsa(graph, measure, delta):
    labels = {}
    for u in sorted(graph, key=lambda node: (-len(graph[node]), node)):
        if u not in labels:
            partner = most_similar(graph, measure, u, +1)
            labels[u] = labels.setdefault(partner, partner)
    labels = {u: min(group) for group in as_sets(labels) for u in group}

    stops, highest = [], 0
    while True:
        sizes, gammas = Counter(labels.values()), {}
        for group, size in sizes.items():
            internal, outward = links(graph, labels, group)
            gammas[group] = Fraction(internal * size, sum(outward.values()) * len(graph)) if outward else math.inf
        group = min(gammas, key=lambda key: (gammas[key], key))
        if delta != "auto" and float(gammas[group]) >= delta:
            return labels
        if gammas[group] > highest:
            stops.append(labels)
            highest = gammas[group]
        if gammas[group] == math.inf:
            return max(stops, key=lambda stop: modularity(graph, stop))
        _, similar = links(graph, labels, group, lambda u, v: similarity(graph, measure, u, v))
        labels = _relabel(labels, group, best({other: total / sizes[other] for other, total in similar.items()}))


def divide(graph, measure):
    partner = {u: most_similar(graph, measure, u, -1) for u in graph}
    return pieces(graph, lambda u, v: partner[u] == v or partner[v] == u)


def da(graph, measure):
    labels = divide(graph, measure)
    inner = {u: sum(labels[v] == labels[u] for v in graph[u]) for u in graph}
    while True:
        before, queue = labels, set(labels.values())
        while queue:
            sizes = Counter(labels.values())
            group = min(queue, key=lambda key: (sizes[key], key))
            queue.remove(group)
            internal, outward = links(graph, labels, group)
            if internal > max(outward.values(), default=-1):
                continue
            complete, score = 2 * internal == sizes[group] * (sizes[group] - 1), modularity(graph, labels)
            attraction = {
                other: pull / sum(inner[v] for v in graph if labels[v] == other)
                for other, pull in links(graph, labels, group, lambda u, v: inner[v])[1].items()
                if complete or modularity(graph, _relabel(labels, group, other)) >= score
            }
            if attraction:
                host = best(attraction)
                labels = _relabel(labels, group, host)
                queue.add(host)
        if labels == before:
            return labels


def iscd_model(graph, labels):
    """R for each node, and F."""
    sizes, model, objective = Counter(labels.values()), {}, 0.0
    for node, row in graph.items():
        counts = Counter(labels[v] for v in row)
        shares = {label: count / sizes[label] for label, count in counts.items()}
        concentration = math.hypot(*shares.values()) / sum(shares.values()) if shares else 0.0
        model[node] = {label: share * concentration for label, share in shares.items()}
        objective += concentration * sum(counts[label] * shares[label] for label in counts)
    return model, objective


def iscd_choice(model, neighbors):
    scores = Counter()
    for v in neighbors:
        scores.update(model.get(v, {}))
    return best(scores) if scores else None


def iscd(graph, k, limit=100):
    exemplars = []
    while len(exemplars) < k:
        shared = {u: max((len(graph[u] & graph[e]) for e in exemplars), default=0) for u in graph}
        exemplars.append(best({u: len(graph[u]) / (1 + shared[u]) for u in graph if u not in exemplars}))
    labels = {u: best({label: len(graph[u] & graph[e]) for label, e in enumerate(exemplars)}) for u in graph}
    objectives = []
    while True:
        model, objective = iscd_model(graph, labels)
        if len(objectives) == limit or any(abs(objective - f) <= 1e-6 * f for f in objectives[-2:]):
            return labels
        objectives.append(objective)
        labels = {u: iscd_choice(model, graph[u]) or 0 for u in graph}


def arcs_of(rows, bipartite=False):
    """The weight of each distinct arc. On two sides a node is the pair of its side and its id."""
    arcs = {}
    for u, v, *weight in rows:
        arc = (("src", u), ("dst", v)) if bipartite else (u, v)
        if arc[0] != arc[1]:
            arcs[arc] = arcs.get(arc, 0) + weight[0] if weight else 1
    return arcs


def directed_modularity(arcs, labels, resolution=1):
    total, inside, leaving, entering = sum(arcs.values()), 0, Counter(), Counter()
    for (u, v), weight in arcs.items():
        leaving[labels[u]] += weight
        entering[labels[v]] += weight
        inside += weight * (labels[u] == labels[v])
    return inside / total - resolution * sum(leaving[c] * entering[c] for c in leaving) / total**2


def overlap(edges, labels, ratio):
    """The share of each node in each of its communities. `edges` maps each edge or arc to its weight."""
    weights = {node: defaultdict(list) for node in labels}
    for (u, v), weight in edges.items():
        weights[u][labels[v]].append(weight)
        weights[v][labels[u]].append(weight)
    shares = {}
    for node, row in weights.items():
        sums = {label: Fraction(sum(values)) for label, values in row.items()}
        further = [label for label in row if len(row[label]) > 1 and sums[label] >= ratio * max(sums.values())]
        shares |= {(node, c): float(sums.get(c, 0) / (sum(sums.values()) or 1)) for c in (labels[node], *further)}
    return shares


def f1(truth, found):
    return sum(max(2 * len(one & other) / (len(one) + len(other)) for other in found) for one in truth) / len(truth)
