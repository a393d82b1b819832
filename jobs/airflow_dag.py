"""An Airflow 3 DAG that releases each day once it has ended. Install dpexp-spark where the tasks run.

DPEXP_RELEASE_FILE names a release file that takes ${date}, such as conf/nightly.yaml.
"""

import os
from datetime import date, datetime, timedelta, timezone
from typing import Any

from airflow.sdk import dag, task  # type: ignore[import-not-found]
from airflow.sdk.exceptions import AirflowFailException  # type: ignore[import-not-found]


def day_to_release(dag_run: Any) -> date:
    """The day before the run's own. Airflow 3's `ds` is the day that has just begun."""
    moment: datetime = dag_run.logical_date or dag_run.run_after  # A manual run may have no logical date.
    return moment.astimezone(timezone.utc).date() - timedelta(days=1)


@dag(schedule="0 2 * * *", start_date=datetime(2025, 1, 1, tzinfo=timezone.utc), catchup=False)
def dpexp_nightly() -> None:
    @task(retries=12, retry_delay=timedelta(minutes=30))
    def release(dag_run: Any = None) -> list[str]:
        # Imported here, since the scheduler reads this file often.
        import dpexp_spark as dx

        day = day_to_release(dag_run)
        try:
            # The id comes from the day, so that a retry or a cleared task spends nothing.
            done = dx.run_release(os.environ["DPEXP_RELEASE_FILE"], f"nightly-{day}", values={"date": day})
        except dx.RetryableError:
            raise
        except dx.DpexpError as error:
            raise AirflowFailException(str(error)) from None  # No retry would mend it.
        return list(done.written)

    release()


dpexp_nightly()
