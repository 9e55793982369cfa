"""When a schedule fires, and when its results go stale."""

import difflib
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from oasis_dfe.errors import InputError
from oasis_service.store.health_tables import ScheduleRow

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_LEAST_GRACE, _MOST_GRACE = timedelta(minutes=10), timedelta(hours=12)
_LIFE_WITHOUT_CRON = timedelta(hours=36)


@cache
def _zones() -> dict[str, str]:
    # "localtime" is a different zone on each host.
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def canonical_zone(name: str) -> str:
    if (found := _zones().get(name.strip().lower())) is not None:
        return found
    similar = difflib.get_close_matches(name.lower(), _zones(), 1, 0.6)
    raise InputError(
        f"There is no time zone {name!r}. Use an IANA name, such as "
        f"{_zones()[similar[0]] if similar else 'Europe/Zurich'}.",
        field="timezone",
    )


def next_firing(cron: str, zone: str, after: datetime) -> datetime:
    """The first firing strictly after `after`, in UTC."""
    expression = _NICKNAMES.get(cron.strip().lower(), cron)
    problem = "it never fires"
    if (count := len(expression.split())) != 5:
        problem = f"it has {count} {'field' if count == 1 else 'fields'}"
    else:
        try:
            for firing in CronSim(expression, after.astimezone(ZoneInfo(zone))):
                # In the hour that repeats, the parser can offer a time in its first pass.
                if firing.astimezone(UTC) > after:
                    return firing.astimezone(UTC)
        except (CronSimError, ValueError) as error:
            problem = str(error).lower()
    raise InputError(
        f"{cron!r} is no usable cron expression: {problem}. Write minute, hour, day of month, "
        "month and day of week, such as '0 2 * * *'.",
        field="cron",
    )


def next_run(schedule: ScheduleRow, now: datetime) -> datetime | None:
    if schedule.cron is None or schedule.paused:
        return None
    return next_firing(schedule.cron, schedule.timezone, now)


def stale_time(schedule: ScheduleRow, measured_at: datetime) -> datetime:
    """When the result that should follow one of this time is overdue."""
    if schedule.stale_after_hours is not None:
        return measured_at + timedelta(hours=schedule.stale_after_hours)
    if schedule.cron is None:
        return measured_at + _LIFE_WITHOUT_CRON
    due = next_firing(schedule.cron, schedule.timezone, measured_at)
    period = next_firing(schedule.cron, schedule.timezone, due) - due
    return due + min(max(period, _LEAST_GRACE), _MOST_GRACE)
