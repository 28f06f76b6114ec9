//! The HTTP server, with a limit on everything that a client could hold.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::task::AbortHandle;

use super::metrics::{Highest, Metrics};
use super::service::Service;
use crate::engine::EngineError;
use crate::report::{CONTENT_POLICY, Report};

/// The most connections at once. When one more comes, the oldest is closed, so clients that hang cannot shut a scraper
/// out.
const MAX_CONNECTIONS: usize = 64;
/// A connection serves one request, and has this long for all of it.
const CONNECTION_TIME: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 16 << 10;

/// The routes that both services have.
pub(super) fn routes<S: Service>(service: Arc<S>) -> Router {
    let highest = Arc::<Mutex<Highest>>::default();
    Router::new()
        .route("/", get(page::<S>))
        .route("/metrics", get(move |State(service): State<Arc<S>>| async move { metrics(&*service, &highest) }))
        .route("/healthz", get(health::<S>))
        .route("/v1/status", get(status::<S>))
        .with_state(service)
}

pub(super) async fn serve(listener: TcpListener, router: Router) {
    let mut connections = std::collections::VecDeque::<AbortHandle>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() == MAX_CONNECTIONS
            && let Some(oldest) = connections.pop_front()
        {
            oldest.abort();
        }
        let connection = http1::Builder::new()
            .keep_alive(false)
            .max_buf_size(MAX_HEAD_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        connections.push_back(tokio::spawn(tokio::time::timeout(CONNECTION_TIME, connection)).abort_handle());
    }
}

async fn page<S: Service>(State(service): State<Arc<S>>) -> Result<impl IntoResponse, EngineError> {
    let headers = [(header::CONTENT_SECURITY_POLICY, CONTENT_POLICY), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, Html(service.page()?.html(true))))
}

fn metrics<S: Service>(service: &S, highest: &Mutex<Highest>) -> Result<Response, EngineError> {
    let summary = service.summary()?;
    let mut highest = highest.lock().unwrap_or_else(PoisonError::into_inner);
    let mut metrics = Metrics::new(summary.unit(), &mut highest);
    S::add_metrics(&summary, &mut metrics);
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics.render()).into_response())
}

async fn health<S: Service>(State(service): State<Arc<S>>) -> Result<impl IntoResponse, EngineError> {
    // A thread that has stalled would not answer for a summary.
    let problem = match service.stalled_thread() {
        Some(thread) => Some(format!("the {thread} thread has stalled\n")),
        None => S::rx_port_fault(&service.summary()?).map(|fault| format!("the receiving port {fault}\n")),
    };
    Ok(problem
        .map_or_else(|| (StatusCode::OK, "ok\n".to_owned()), |problem| (StatusCode::SERVICE_UNAVAILABLE, problem)))
}

/// JSON, unless the client asks for plain text and nothing else, as `burstline status` does.
async fn status<S: Service>(State(service): State<Arc<S>>, headers: HeaderMap) -> Result<Response, EngineError> {
    let summary = service.summary()?;
    let wants_text = headers.get(header::ACCEPT).is_some_and(|accepted| accepted == "text/plain");
    Ok(if wants_text { summary.text().into_response() } else { Json(summary.json()).into_response() })
}

/// A port that cannot answer has lost a thread, and the process is about to end.
impl IntoResponse for EngineError {
    fn into_response(self) -> Response {
        (StatusCode::SERVICE_UNAVAILABLE, Json(serde_json::json!({ "error": self.to_string() }))).into_response()
    }
}
