"""What else people call our columns. Spelling is the matcher's job, so each name stands here once.

A synonym is the same quantity, and is read with a note. A near miss may be another quantity, and
is refused when the column that it resembles is absent.
"""

from collections.abc import Mapping


def _lists(**texts: str) -> Mapping[str, tuple[str, ...]]:
    return {name: tuple(text.split()) for name, text in texts.items()}


#: Synonyms of one word of a name: they make "cpu_sd" stand for "cpu_std".
WORD_SYNONYMS = _lists(
    mean="avg average expected",
    std="sd stdv stdev stddev standarddeviation sigma",
    use="uses used usage",
)
WORD_NEAR_MISSES = _lists(std="dev deviation var variance cv")
#: Words too common to make a resource of a column, such as "avg_wait", beside "cpu_mean".
WEAK_WORDS = frozenset(WORD_SYNONYMS["mean"])

SYNONYMS = _lists(
    arrival_alpha="alpha",
    arrival_beta="beta",
    capacity="link_capacity bandwidth seats",
    count="n_packets num_packets packet_count",
    date="day arrival_date",
    demand="mean_demand",
    demand_std="std",
    due="due_time due_date latest tw_late tw_end window_end time_window_end",
    end="end_time",
    fare="price",
    leg="leg_id leg_name",
    length="dist distance",
    mean_demand="demand",
    next_state="to_state",
    probability="prob",
    product="product_id product_name",
    ready="ready_time earliest tw_early tw_start window_start time_window_start",
    request="request_id",
    request_time="release_time",
    service="service_time service_duration",
    sigma="std demand_std",
    source="from src origin",
    start="start_time",
    state="from_state",
    target="to dst destination",
    time="timestamp date_time arrival_time",
)
NEAR_MISSES = _lists(
    capacity="cap capacities",
    count="packets arrivals",
    demand="quantity qty",
    demand_std="mean_std",
    due="deadline",
    length="km weight",
    sigma="mean_std",
)

#: After a name, with no brackets, these make a near miss: "demand_min" may be a minimum.
UNITS = _lists(
    amount="kg g t lb lbs tons tonnes l units pct percent",
    length="m km mi miles",
    money="eur usd gbp chf",
    rate="bps kbps mbps gbps kb mb gb",
    time="ms s sec secs seconds min mins minutes h hr hrs hours days",
)
#: Ways to write one unit; the first stands for them all.
SAME_UNITS = _lists(
    s="sec secs second seconds",
    min="mins minute minutes",
    h="hr hrs hour hours",
    eur="€ euro euros",
    usd="$ dollars",
    percent="% pct",
)
#: In brackets these say which quantity a column holds: "Demand (std)" is not the demand.
QUALIFIERS = frozenset(
    {"actual", "max", "maximum", "minimum", "median", "standard"}.union(
        WORD_SYNONYMS, *WORD_SYNONYMS.values(), *WORD_NEAR_MISSES.values()
    )
)
