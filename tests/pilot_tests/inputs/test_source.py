"""Dates, codes for gaps, and tables as files have them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score

import pilot
from pilot import PilotBoostingRegressor, PilotCompactRegressor, PilotRegressor


@pytest.fixture
def sales():
    rng = np.random.default_rng(0)
    sold = pd.Series(pd.Timestamp("2021") + pd.to_timedelta(rng.integers(0, 700, 300), "D"))
    X = pd.DataFrame(
        {"sold": sold, "area": rng.integers(30, 90, 300), "kind": rng.choice(["a", "b"], 300)}
    )
    return X, X.area + 20 * (sold.dt.day_of_week > 4) + (sold - sold.min()).dt.days / 10


def by_hand(X):
    return X.drop(columns="sold").assign(
        **{
            "sold (days)": [day.toordinal() - 719_163 for day in X.sold],
            "sold (month)": [day.month for day in X.sold],
            "sold (weekday)": [day.weekday() for day in X.sold],
        }
    )


def test_a_date_becomes_its_parts_in_any_form(sales):
    X, y = sales
    model = PilotRegressor().fit(X, y)
    plain = PilotRegressor().fit(by_hand(X), y)
    assert model.date_parts_ == {"sold": ("days", "month", "weekday")}
    assert not plain.date_parts_
    assert list(model.feature_names_in_) == list(by_hand(X))
    forms = [
        X.sold.dt.date,
        X.sold.dt.strftime("%d.%m.%Y"),
        X.sold.dt.strftime("%B %d, %Y").astype("category"),
        X.sold.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        X.sold.astype("timestamp[s][pyarrow]"),
    ]
    for table in by_hand(X), *(X.assign(sold=form) for form in forms):
        assert (model.predict(table) == plain.predict(by_hand(X))).all()
    assert "Saturday" in pilot.export_rules(model)
    assert X.sold.dtype.kind == "M"
    assert cross_val_score(model, X, y).min() > 0.95
    assert model.assess(X, y, time="sold").r2 > 0.5


def test_text_dates_keep_the_order_of_training(sales):
    X, y = sales
    text = X.assign(sold=X.sold.dt.strftime("%m/%d/%Y"))
    pilot.save(PilotRegressor(date_features=["sold"]).fit(text, y), "m.json")
    is_open = X.sold.dt.day <= 12
    expected = (parsed := PilotRegressor().fit(X, y)).predict(X[is_open])
    assert (pilot.load("m.json").predict(text[is_open]) == expected).all()
    with pytest.raises(ValueError, match="do not settle the order"):
        parsed.predict(text[is_open])
    with pytest.raises(ValueError, match="'soon', which is not a date"):
        parsed.predict(text.assign(sold="soon"))


@pytest.mark.parametrize("split_on", [["sold"], [0], [True, False, False], ["sold (weekday)"]])
def test_a_date_in_a_parameter_stands_for_its_parts(sales, split_on):
    model = PilotCompactRegressor(split_features=split_on, slope_signs={"sold": -1}, max_size=15)
    model.set_params(categorical_features=[2]).assess(*sales, folds=2)
    pilot.save(model, "m.json")
    assert pilot.load("m.json").slope_signs == {"sold": -1}
    effects = model.effects()
    assert effects["where"].str.contains("weekday").any()
    assert not effects["where"].str.contains("area|kind").any()
    assert (effects.total[effects.feature == "sold (days)"] <= 0).all()


def test_a_date_that_is_named_a_category_stays_one(sales):
    model = PilotRegressor(categorical_features=["sold", "kind"], level_penalty=1).fit(*sales)
    assert not model.date_parts_
    assert len(model.categories_[0]) == sales[0].sold.nunique()


def test_codes_are_gaps_in_every_kind_of_column(sales):
    X, y = sales
    gap = [X.index % 7 == k for k in range(3)]
    plain = X.mask(np.transpose(gap))
    coded = plain.astype({"area": object}).fillna(
        {"sold": pd.Timestamp("1900"), "area": "x", "kind": "0.0"}
    )
    model = PilotBoostingRegressor(5, random_state=0)
    expected = model.fit(plain, y, X_val=plain, y_val=y).predict(plain)
    model.set_params(missing_values=[0, "X", "1900-01-01"]).fit(coded, y, X_val=coded, y_val=y)
    for table in coded, plain, plain.fillna({"area": 0}):  # A Monday's 0 is no gap.
        assert (model.predict(table) == expected).all()
    numbers = plain[["area"]].to_numpy()
    model = PilotRegressor(missing_values=[-9]).fit(np.nan_to_num(numbers, nan=-9), y)
    assert (model.predict(numbers) == PilotRegressor().fit(numbers, y).predict(numbers)).all()


@pytest.mark.filterwarnings("ignore::pilot.UnseenLevelsWarning")
def test_only_loose_matching_takes_a_table_as_a_file_has_it(houses):
    X, y = houses
    model = PilotRegressor().fit(X, y)
    expected = PilotRegressor().fit(X, y).predict(X)
    shouted = X.assign(town=X.town.str.upper())
    messy = (
        shouted.assign(id=1, area=X.area.astype(object).fillna("?"))
        .iloc[:, ::-1]
        .rename(columns=str.title)
    )
    assert (model.predict(shouted) != expected).any()
    with pytest.raises(ValueError, match="feature names"):
        model.predict(messy)
    assert (model.set_params(matching="loose").predict(messy) == expected).all()
    with pytest.raises(ValueError, match="one column named 'age'"):
        model.predict(messy.drop(columns="Age"))


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"missing_values": -999}, "missing_values must be a list"),
        ({"date_features": "sold"}, "date_features must be"),
        ({"date_features": ["when"]}, "not a column"),
        ({"date_features": {"sold": "dym"}}, "an order in"),
        ({"date_features": ["kind"]}, "not a date"),
        ({"matching": True}, "matching must be"),
    ],
)
def test_wrong_parameters(sales, parameters, message):
    with pytest.raises(ValueError, match=message):
        PilotRegressor(**parameters).fit(*sales)
