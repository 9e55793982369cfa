"""The yardstick for polling: FastAPI reading one row, with no access check and no models."""

import os
from uuid import UUID

from fastapi import FastAPI
from sqlalchemy import create_engine, text

from oasis_service.store.database import parse_database_url

app = FastAPI()
engine = create_engine(
    parse_database_url(os.environ["OASIS_DATABASE_URL"]), pool_size=40, isolation_level="AUTOCOMMIT"
)
ONE_ROW = text("SELECT status, shots_done, estimate FROM jobs WHERE id = :id")


@app.get("/v1/jobs/{job_id}")
def read_row(job_id: UUID):
    with engine.connect() as connection:
        return connection.execute(ONE_ROW, {"id": job_id}).one()._asdict()
