"""The devices that jobs can name."""

from dataclasses import asdict

from fastapi import APIRouter

from oasis_dfe.devices.registry import list_devices, open_device
from oasis_dfe.errors import DeviceError, InputError
from oasis_service.api.access import READ
from oasis_service.api.parameters import ServicesDep
from oasis_service.api.problems import documented
from oasis_service.errors import NotFound
from oasis_service.schemas.backends import Backend, Chip
from oasis_service.schemas.base import Page

router = APIRouter(prefix="/v1/backends", tags=["backends"], dependencies=[READ])


@router.get("")
def list_backends(services: ServicesDep) -> Page[Backend]:
    devices = list_devices(services.ibm_account)
    return Page[Backend](items=[Backend.model_validate(device) for device in devices])


@router.get("/{name}/chip", responses=documented(404))
def get_chip(name: str, services: ServicesDep) -> Chip:
    """The coupling map, with coordinates for drawing it."""
    try:
        chip = open_device(name, services.ibm_account).chip()
    except (InputError, DeviceError) as error:
        raise NotFound(str(error)) from None
    if chip is None:
        raise NotFound(f"{name} has no chip: every qubit couples to every other.")
    dead = {"dead_qubits": sorted(chip.dead_qubits), "dead_couplers": sorted(chip.dead_couplers)}
    return Chip.model_validate({**asdict(chip), **dead})
