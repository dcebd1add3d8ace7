import numpy as np

from lighttime.core.campaign.model import Campaign
from lighttime.core.constants import PS
from lighttime.core.link.scene import Scene
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.records.locks import LockReport, LockState, Scatter
from lighttime.stream.collector import Collector


def test_a_long_pass_keeps_every_count_and_an_even_sample_of_detections_in_any_order():
    fields = {"leg": Leg("a", "t", Direction.UP), "state": LockState.LOCKED, "scatter": Scatter(time_s=(0.5,))}
    fields |= {"fires": 1, "detections": 1, "pairs": 1, "noise_rate_hz": 0.0}
    reports = [LockReport(start_ps=second * PS, end_ps=(second + 1) * PS, **fields) for second in range(3000)]
    kept = []
    for order in (reports, reports[::-1]):
        collector = Collector(Scene(Campaign()))
        for report in order:
            collector.add(report)
        kept.append(collector.outcome().locks)
    sampled_s = [report.start_ps / PS for report in kept[0] if report.scatter.time_s]
    assert kept[0] == kept[1]
    assert (len(kept[0]), len(sampled_s)) == (3000, 400)
    assert np.diff(sampled_s).max() < 3 * 3000 / 400
