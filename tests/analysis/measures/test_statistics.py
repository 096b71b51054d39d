"""The intervals against SciPy's own tests and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import analysis
from analysis.errors import AnalysisError
from analysis.measures.statistics import binomial_interval, spans_decades


@pytest.fixture
def results():
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [[0.0, 0.5], ["async", "sync"], range(8)], names=["loss", "protocol", "seed"]
    )
    table = index.to_frame(index=False).assign(status="ok", margin=random.normal(size=32))
    return table.assign(safe=(table["margin"] > 0).astype("boolean"))


def margins(results, loss, protocol):
    chosen = results[(results["loss"] == loss) & (results["protocol"] == protocol)]
    return chosen.sort_values("seed")["margin"].to_numpy()


@pytest.mark.parametrize(("count", "total"), [(0, 1), (0, 59), (3, 10), (10, 10), (1, 1000)])
def test_the_binomial_interval_is_the_exact_one(count, total):
    expected = stats.binomtest(count, total).proportion_ci(0.9, method="exact")
    assert binomial_interval(count, total, 0.9) == pytest.approx(tuple(expected), abs=1e-9)


def test_means_have_students_interval(results):
    table = analysis.metric_means(results, "margin", confidence=0.9)
    assert len(table) == 4
    for row in table.itertuples():
        sample = margins(results, row.loss, row.protocol)
        expected = stats.ttest_1samp(sample, 0).confidence_interval(0.9)
        assert (row.mean, row.low, row.high) == pytest.approx((sample.mean(), *expected))


def test_differences_are_paired_by_seed_whatever_the_order_of_rows(results):
    table = analysis.paired_differences(
        results.sample(frac=1, random_state=1), "margin", baseline="async"
    )
    assert table["protocol"].tolist() == ["sync", "sync"]
    for row in table.itertuples():
        test = stats.ttest_rel(*(margins(results, row.loss, each) for each in ("sync", "async")))
        assert (row.low, row.high) == pytest.approx(tuple(test.confidence_interval()))


def test_runs_without_a_value_are_counted_not_dropped(results):
    results.loc[[0, 1], ["margin", "safe"]] = None
    results.loc[0, "status"] = "timeout"
    counts = ["runs", "counted", "unfinished", "no_value"]
    assert analysis.metric_means(results, "margin")[counts].iloc[0].tolist() == [8, 6, 1, 1]
    assert analysis.paired_differences(results, "margin")[counts].iloc[0].tolist() == [8, 6, 1, 1]
    row, unsafe = analysis.unsafe_share(results).iloc[0], (results["margin"][2:8] <= 0).sum()
    assert (row["unsafe"], row["share"]) == (unsafe, pytest.approx(unsafe / 6))
    assert (row["low"], row["high"]) == binomial_interval(unsafe, 6)


def test_a_run_without_its_partner_is_counted_on_either_side(results):
    table = analysis.paired_differences(results.drop([0, 9]), "margin")
    assert table[["runs", "counted", "unfinished"]].iloc[0].tolist() == [8, 6, 2]


def test_one_run_has_a_mean_and_no_interval(results):
    row = analysis.metric_means(results[:1], "margin").iloc[0]
    assert (row["mean"], np.isnan(row["low"])) == (results["margin"][0], True)


def test_a_setting_whose_runs_all_failed_has_no_median_and_no_outcome(results):
    failed = results[:8].assign(status="failed", outcome=None)
    assert np.isnan(analysis.metric_medians(failed, "margin")["median"][0])
    assert analysis.outcome_shares(failed)["share"].isna().all()


def test_the_shares_of_outcomes_are_of_the_runs_that_have_one(results):
    outcomes = ["converged"] * 4 + ["diverging", "diverging", "undecided", None]
    table = analysis.outcome_shares(results[:8].assign(outcome=outcomes)).set_index("outcome")
    assert table["count"][table["count"] > 0].to_dict() == {
        "converged": 4,
        "diverging": 2,
        "undecided": 1,
    }
    found = table.loc["diverging", ["share", "low", "high"]].tolist()
    assert found == pytest.approx([2 / 7, *stats.binomtest(2, 7).proportion_ci()])


@pytest.mark.parametrize(
    ("metric", "values", "spans"),
    [
        ("optimum_error", [0, 1, 1000], True),
        ("optimum_error", [0, 1, 999], False),
        ("metrics.gap", [-1, 1, 1000], False),
        ("updates", [1, 1, 1000], False),
    ],
)
def test_only_an_error_over_three_decades_is_given_by_its_median(results, metric, values, spans):
    assert spans_decades(results[:3].assign(**{metric: values}), metric) == spans


def test_a_table_read_back_from_csv_gives_the_same(results, tmp_path):
    results.loc[0, ["status", "margin", "safe"]] = "failed", None, None
    results.to_csv(tmp_path / "results.csv", index=False)
    read = pd.read_csv(tmp_path / "results.csv")
    pd.testing.assert_frame_equal(analysis.unsafe_share(read), analysis.unsafe_share(results))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: analysis.metric_means(r, "margin", by="loss"), "one value of protocol"),
        (
            lambda r: analysis.metric_means(r[r["loss"] == 0], "margin", by=[]),
            "one value of protocol,",
        ),
        (lambda r: analysis.metric_means(r.drop(columns="seed"), "margin"), "no column 'seed'"),
        (lambda r: analysis.paired_differences(r.assign(word="x"), "word"), "holds no numbers"),
        (lambda r: analysis.metric_medians(r, "margin", confidence=95), "between 0 and 1"),
        (lambda r: analysis.metric_means(r, "margn"), "did you mean 'margin'"),
        (lambda r: analysis.metric_means(r, "status"), "holds no numbers"),
        (lambda r: analysis.metric_means(r[:0], "margin"), "at least one row"),
        (lambda r: analysis.unsafe_share(r, confidence=95), "between 0 and 1"),
        (lambda r: analysis.paired_differences(r, "margin", baseline="x"), "baseline"),
        (lambda r: analysis.paired_differences(r[:8], "margin"), "another value"),
    ],
)
def test_a_question_without_an_answer_is_refused(results, call, words):
    with pytest.raises(AnalysisError, match=words):
        call(results)


def paired_interval(gained, lost, pairs):
    first = [False] * gained + [True] * (pairs - gained)
    second = [True] * gained + [False] * lost + [True] * (pairs - gained - lost)
    table = pd.DataFrame({"protocol": ["a"] * pairs + ["b"] * pairs, "seed": [*range(pairs)] * 2})
    row = analysis.paired_differences(table.assign(status="ok", safe=first + second), "safe").iloc[
        0
    ]
    return row["low"], row["high"]


def test_seeds_that_all_agree_still_leave_an_interval():
    square = 1.959964**2
    assert paired_interval(0, 0, 20) == pytest.approx(
        (-square / (20 + square), square / (20 + square))
    )


def test_the_interval_of_paired_shares_covers_as_often_as_it_says():
    pairs = 12
    outcomes = [(g, n) for g in range(pairs + 1) for n in range(pairs + 1 - g)]
    low, high = np.transpose([paired_interval(g, n, pairs) for g, n in outcomes])
    counts, coverage = [(g, n, pairs - g - n) for g, n in outcomes], []
    for gain, loss in itertools.product((0.001, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45), repeat=2):
        chances = stats.multinomial.pmf(counts, pairs, [gain, loss, 1 - gain - loss])
        coverage.append(chances[(low <= gain - loss) & (gain - loss <= high)].sum())
    assert min(coverage) > 0.92 and np.mean(coverage) > 0.95
