//! A Dask client, held by a worker of its own. It carries requests and replies without reading them.

use std::time::Duration;

use azimuth_domain::Result;
use serde_json::{Value, json};

use super::{
    Python,
    frames::Frame,
    worker::{Worker, malformed},
};

/// The client keeps its own time limits, and must get to say which one passed before it is stopped.
const GRACE: Duration = Duration::from_secs(60);

/// A line to a scheduler. It connects when it is first used.
pub struct DaskClient {
    address: String,
    worker: Worker,
    connect: Frame,
}

/// What the cluster has to tell.
pub struct News {
    /// How many workers it has now.
    pub workers: usize,
    /// A request that was answered: its ticket and its reply.
    pub reply: Option<(u64, Frame)>,
}

impl DaskClient {
    /// A client for the scheduler at `address`.
    pub fn new(address: &str, python: &Python) -> Self {
        let (mut python, timeout) = (python.clone(), python.options.timeout);
        python.options.timeout = timeout.saturating_add(GRACE);
        let connect = json!({"op": "dask", "action": "connect", "address": address, "timeout": timeout.as_secs_f64()});
        Self { address: address.into(), worker: Worker::new(python.into(), None), connect: Frame::new(connect, &[]) }
    }

    /// Hands a request to the cluster. Requests with the same `job` are answered by the same child of each worker.
    pub fn submit(&self, ticket: u64, job: &str, request: Value) -> Result<()> {
        self.ask(json!({"op": "dask", "action": "submit", "ticket": ticket, "job": job, "request": request})).map(drop)
    }

    /// Waits a fraction of a second for the reply to any of these tickets.
    pub fn collect(&self, tickets: &[u64]) -> Result<News> {
        let Frame { mut header, body } = self.ask(json!({"op": "dask", "action": "collect", "tickets": tickets}))?;
        let workers = header["workers"].as_u64().ok_or_else(|| malformed(&self.address))? as usize;
        let reply = header["ticket"].as_u64().map(|ticket| (ticket, Frame { header: header["reply"].take(), body }));
        Ok(News { workers, reply })
    }

    /// Gives up on these tickets.
    pub fn cancel(&self, tickets: &[u64]) -> Result<()> {
        self.ask(json!({"op": "dask", "action": "cancel", "tickets": tickets})).map(drop)
    }

    fn ask(&self, request: Value) -> Result<Frame> {
        let place = |_| format!("--dask {}", self.address);
        self.worker.call_loaded((&self.connect, &place), Some((&Frame::new(request, &[]), &place)))
    }
}
