"""The JSON routes. Each one passes the member that it is about through `Viewer.allow`, or asks for `only`."""

from aiohttp import web

from marginwatch.desk.routes import actions, check, explain, history, stress, trials, views
from marginwatch.desk.routes.complaints import log_no_traceback_for_bad_requests
from marginwatch.desk.state import DeskState

_MODULES = (
    actions,
    check,
    explain,
    history,
    stress,
    trials,
    views,
)


def all_routes(state: DeskState) -> list[web.RouteDef]:
    log_no_traceback_for_bad_requests()
    return [route for module in _MODULES for route in module.table(state)]
