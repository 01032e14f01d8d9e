//! Spreads a model's work over the workers of a Dask cluster, each of which runs this program as a child.

mod remote;
mod wire;
mod worker;

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicU64, Ordering},
};

use azimuth_contracts::python::{DaskClient, Python};
use azimuth_domain::{Error, Result};
pub use remote::Remote;
pub use worker::answer_chunks;

/// A scheduler. It is first contacted when there is work for it.
pub struct Cluster {
    address: String,
    python: Arc<Python>,
    /// A failure is kept, so that every later analysis does not wait to meet it again.
    client: Mutex<Result<Arc<DaskClient>>>,
    tickets: AtomicU64,
}

impl Cluster {
    pub fn new(address: &str, python: Arc<Python>) -> Self {
        let client = Mutex::new(Ok(DaskClient::new(address, &python).into()));
        Self { address: address.into(), python, client, tickets: 0.into() }
    }

    /// Why the cluster could not be used, if it could not.
    pub fn failure(&self) -> Option<Error> {
        self.client().as_ref().err().cloned()
    }

    /// After a failure, lets the next work try the scheduler again.
    pub fn forget_failure(&self) {
        let mut client = self.client();
        if client.is_err() {
            *client = Ok(DaskClient::new(&self.address, &self.python).into());
        }
    }

    fn client(&self) -> MutexGuard<'_, Result<Arc<DaskClient>>> {
        self.client.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_client<T>(&self, work: impl FnOnce(&DaskClient) -> Result<T>) -> Result<T> {
        let client = self.client().clone()?;
        work(&client).inspect_err(|error| *self.client() = Err(error.clone()))
    }

    fn next_ticket(&self) -> u64 {
        self.tickets.fetch_add(1, Ordering::Relaxed)
    }
}
