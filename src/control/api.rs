//! The routes that only a sender has, and those that only a receiver has. None of them can reach a target.

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, patch, post};
use axum::{Json, Router};
use serde_json::json;

use super::access::Access;
use crate::config::{RunConfig, read_model_request};
use crate::engine::{Announcement, ChangeError, EngineError, RUNS_PATH, ReceivePort, Run, SessionError, Update};

const MAX_BODY_BYTES: usize = 4096;
/// The announcement of a run of 256 streams takes 12 kB.
const MAX_RUN_BYTES: usize = 32_768;

pub(super) fn routes(run: Run, access: Access) -> Router {
    Router::new()
        .route("/v1/streams/{name}", patch(change))
        .route("/v1/pause", post(|State(run)| async { set_paused(run, true) }))
        .route("/v1/resume", post(|State(run)| async { set_paused(run, false) }))
        .route_layer(middleware::from_fn_with_state(access, guard))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .route("/v1/config", get(config))
        .with_state(run)
}

/// The routes by which a sender on another host has its traffic counted.
pub(super) fn receiver_routes(port: ReceivePort, access: Access) -> Router {
    Router::new()
        .route(RUNS_PATH, post(expect_run))
        .route(&format!("{RUNS_PATH}/{{run_id}}"), post(update_run))
        .route_layer(middleware::from_fn_with_state(access, guard))
        .layer(DefaultBodyLimit::max(MAX_RUN_BYTES))
        .with_state(port)
}

async fn expect_run(State(port): State<ReceivePort>, body: Bytes) -> Result<Response, EngineError> {
    let Ok(announcement) = serde_json::from_slice::<Announcement>(&body) else {
        return Ok(SessionError::InvalidRequest.into_response());
    };
    let run_id = announcement.run.run_id;
    Ok(port.expect_run(announcement)?.map(|()| Json(json!({ "run_id": run_id }))).into_response())
}

async fn update_run(
    State(port): State<ReceivePort>,
    Path(run_id): Path<u32>,
    body: Bytes,
) -> Result<Response, EngineError> {
    let Ok(update) = serde_json::from_slice::<Update>(&body) else {
        return Ok(SessionError::InvalidRequest.into_response());
    };
    Ok(port.update_run(run_id, update)?.map(Json).into_response())
}

impl IntoResponse for SessionError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::InvalidRequest => StatusCode::BAD_REQUEST,
            Self::UnknownRun => StatusCode::NOT_FOUND,
            Self::TooMany | Self::Closed => StatusCode::CONFLICT,
        };
        refusal(status, &self.to_string())
    }
}

async fn guard(State(access): State<Access>, request: Request, next: Next) -> Response {
    match access.refusal_reason(request.headers()) {
        None => next.run(request).await,
        Some((status, reason)) => ([(header::WWW_AUTHENTICATE, "Bearer")], refusal(status, reason)).into_response(),
    }
}

async fn config(State(run): State<Run>) -> Result<Json<RunConfig>, EngineError> {
    run.config().map(Json)
}

/// Changes a stream, and answers once the change holds.
async fn change(State(run): State<Run>, Path(name): Path<String>, body: Bytes) -> Result<Response, EngineError> {
    let config = run.config()?;
    let Some(stream) = config.streams.position(|stream| stream.settings.name == name) else {
        let names: Vec<_> = config.stream_settings().map(|stream| stream.name.as_str()).collect();
        let reason = format!("there is no such stream; this run has: {}", names.join(", "));
        return Ok(refusal(StatusCode::NOT_FOUND, &reason));
    };
    let update = match read_model_request(&body) {
        Ok(update) => update,
        Err(error) => return Ok(refusal(StatusCode::BAD_REQUEST, &error.to_string())),
    };
    Ok(match run.change_stream(stream, update).await {
        Ok(slot) => Json(json!({ "from_slot": slot, "stream": run.config()?.written_stream(stream) })).into_response(),
        Err(error @ ChangeError::RunEnded) => refusal(StatusCode::CONFLICT, &error.to_string()),
        Err(error) => refusal(StatusCode::BAD_REQUEST, &error.to_string()),
    })
}

fn set_paused(run: Run, paused: bool) -> Response {
    if run.set_paused(paused) != paused {
        tracing::info!("{}", if paused { "paused" } else { "resumed" });
    }
    Json(json!({ "paused": paused })).into_response()
}

fn refusal(status: StatusCode, reason: &str) -> Response {
    (status, Json(json!({ "error": reason }))).into_response()
}
