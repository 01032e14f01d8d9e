//! A project that is being served: its engine runs in the background, and an edit of the config replaces it.

use std::{
    sync::{Arc, Mutex, PoisonError, RwLock},
    thread,
    time::{Duration, Instant},
};

use azimuth_domain::Error;
use azimuth_project::{
    OpenOptions, Project,
    config::{Config, EditGuard, Loaded},
};
use serde_json::{Map, Value};

use crate::{Cost, Engine, Registered};

/// How long an edit waits for the new metrics. With stored answers they come well within it.
const SETTLING: Duration = Duration::from_secs(2);

/// Why an edit was not applied. The project is then as it was.
#[derive(Clone, Debug)]
pub enum EditRefused {
    /// The server does not allow it.
    Forbidden(Error),
    /// The config is wrong, or its project does not open.
    Invalid(Error),
}

/// Runs an engine, and tells the user how it goes.
type Driver = Arc<dyn Fn(&Engine) + Send + Sync>;

/// The current engine, and the way to the next.
pub struct Workbench {
    engine: RwLock<Arc<Engine>>,
    /// Held for the whole of an edit, so that edits follow each other.
    loaded: Mutex<Loaded>,
    guard: Option<EditGuard>,
    analyses: Vec<Registered>,
    driver: Driver,
}

impl Workbench {
    /// Starts the analyses with `driver`. Unless `trusts_edits`, an edit may name no new code and no file elsewhere.
    pub fn start(
        loaded: Loaded,
        project: Project,
        analyses: Vec<Registered>,
        trusts_edits: bool,
        driver: Driver,
    ) -> Self {
        let guard = (!trusts_edits).then(|| EditGuard::new(&loaded));
        Self { engine: launch(project, &analyses, &driver).into(), loaded: loaded.into(), guard, analyses, driver }
    }

    /// The engine of the current config.
    pub fn engine(&self) -> Arc<Engine> {
        self.engine.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn edited(&self, loaded: &Loaded, patch: &Map<String, Value>) -> Result<Loaded, EditRefused> {
        let (current, forbid) =
            (self.engine(), |field, cause, fix| Err(EditRefused::Forbidden(Error::new(field, cause, fix))));
        let current = &current.project.config;
        if current.read_only_config {
            return forbid("read_only_config", "the config is read-only", "edit the config file and start again");
        }
        let mut edited = loaded.edited(current, patch).map_err(EditRefused::Invalid)?;
        if std::path::absolute(&edited.config.artifact_path).ok().as_ref() != Some(&current.artifact_path) {
            return forbid(
                "artifact_path",
                "it cannot change while the server runs",
                "start again with --artifact-path",
            );
        }
        edited.config.artifact_path.clone_from(&current.artifact_path);
        self.guard.iter().try_for_each(|guard| guard.check(&edited)).map_err(EditRefused::Forbidden)?;
        Ok(edited)
    }

    /// The config that an edit would give. No file is read and no model is run.
    pub fn validate(&self, patch: &Map<String, Value>) -> Result<Config, EditRefused> {
        Ok(self.edited(&self.loaded.lock().unwrap_or_else(PoisonError::into_inner), patch)?.config)
    }

    /// Opens the edited project, and only then lets it replace the current one.
    pub fn edit(&self, patch: &Map<String, Value>) -> Result<Arc<Engine>, EditRefused> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let (edited, old) = (self.edited(&loaded, patch)?, self.engine());
        let options = OpenOptions { refresh: false, ..old.project.options.clone() };
        let project = match edited.config.dataset {
            None => Project::blank(&edited, &options),
            Some(_) => Project::open_after(&edited, &options, Some(&old.project)),
        };
        let project = project.map_err(EditRefused::Invalid)?;
        old.stop();
        let (engine, started) = (launch(project, &self.analyses, &self.driver), Instant::now());
        let is_settling = || engine.statuses().iter().any(|task| task.cost <= Cost::Later && task.state.is_pending());
        while is_settling() && started.elapsed() < SETTLING {
            thread::sleep(Duration::from_millis(2));
        }
        *self.engine.write().unwrap_or_else(PoisonError::into_inner) = engine.clone();
        *loaded = edited;
        Ok(engine)
    }
}

fn launch(project: Project, analyses: &[Registered], driver: &Driver) -> Arc<Engine> {
    let engine = Arc::new(Engine::new(project, analyses));
    let (running, driver) = (engine.clone(), driver.clone());
    // In a pool of its own, so that a query's parallel work does not queue behind the model's.
    thread::spawn(move || match rayon::ThreadPoolBuilder::new().build() {
        Ok(pool) => pool.install(|| driver(&running)),
        Err(_) => driver(&running),
    });
    engine
}
