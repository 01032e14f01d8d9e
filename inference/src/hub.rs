//! Files from the Hugging Face Hub, kept in the cache that Python's libraries use too.
//!
//! `hf-hub` supplies the cache's layout. Requests are ours, because its blocking client cannot be told to trust the
//! system's certificates.

use std::{
    env, fs,
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};

use hf_hub::{Cache, Repo};
use ureq::{
    Agent, Body, RequestBuilder,
    http::Response,
    tls::{RootCerts, TlsConfig},
    typestate::WithoutBody,
};

use crate::{Error, Result};

/// Told of a download's progress: the file's name, the bytes so far, and the total.
pub type OnDownload = Arc<dyn Fn(&str, u64, u64) + Send + Sync>;

const MOST_REDIRECTS: usize = 8;

/// The hub and its local cache, as the environment describes them.
#[derive(Clone)]
pub struct Hub {
    cache: Cache,
    endpoint: String,
    token: Option<String>,
    offline: bool,
    refresh: bool,
    on_download: OnDownload,
}

impl Hub {
    /// A cached file is used without asking the hub, unless `refresh` is set.
    pub fn from_env(refresh: bool, on_download: OnDownload) -> Self {
        let variable = |name: &str| env::var(name).ok().filter(|value| !value.trim().is_empty());
        let is_on = |name: &str| {
            variable(name).is_some_and(|value| ["1", "true", "yes", "on"].contains(&&*value.to_lowercase()))
        };
        let user_cache = variable("XDG_CACHE_HOME")
            .map_or_else(|| env::home_dir().unwrap_or_default().join(".cache"), PathBuf::from);
        let home =
            Cache::new(variable("HF_HOME").map_or_else(|| user_cache.join("huggingface"), PathBuf::from).join("hub"));
        Self {
            token: variable("HF_TOKEN").or_else(|| home.token()),
            cache: variable("HF_HUB_CACHE").map_or(home, |folder| Cache::new(folder.into())),
            endpoint: variable("HF_ENDPOINT")
                .as_deref()
                .unwrap_or("https://huggingface.co")
                .trim_end_matches('/')
                .into(),
            offline: is_on("HF_HUB_OFFLINE") || is_on("TRANSFORMERS_OFFLINE"),
            refresh,
            on_download,
        }
    }

    /// A model's files.
    pub fn model(&self, id: &str) -> HubRepo {
        self.repo(Repo::model(id.into()), id.into())
    }

    /// A data set's files.
    pub fn dataset(&self, id: &str) -> HubRepo {
        self.repo(Repo::dataset(id.into()), format!("datasets/{id}"))
    }

    fn repo(&self, repo: Repo, path: String) -> HubRepo {
        let folder = self.cache.path().join(repo.folder_name());
        let cached = fs::read_to_string(folder.join("refs/main")).ok().filter(|_| self.offline || !self.refresh);
        HubRepo {
            hub: self.clone(),
            repo,
            path,
            folder,
            commit: cached.map_or_else(OnceLock::new, |commit| commit.trim().to_owned().into()),
        }
    }
}

/// One repository, held at one commit so that its files belong together.
pub struct HubRepo {
    hub: Hub,
    repo: Repo,
    /// Its address under the endpoint.
    path: String,
    folder: PathBuf,
    commit: OnceLock<String>,
}

impl HubRepo {
    /// The file, if it is already on disk.
    pub fn cached(&self, name: &str) -> Option<PathBuf> {
        self.path_in("snapshots", name).filter(|path| path.is_file())
    }

    /// The file, downloaded if need be; `None` if the repository has no such file.
    pub fn fetch(&self, name: &str) -> Result<Option<PathBuf>> {
        let known_absent = self.path_in(".no_exist", name).is_some_and(|marker| marker.exists());
        match self.cached(name) {
            None if self.hub.offline && self.commit.get().is_none() => Err(self.error(
                "not in the Hugging Face cache, and offline mode is on",
                "run once with HF_HUB_OFFLINE and TRANSFORMERS_OFFLINE unset, or name a folder",
            )),
            None if !known_absent && !self.hub.offline => self.download(name),
            cached => Ok(cached),
        }
    }

    fn path_in(&self, area: &str, name: &str) -> Option<PathBuf> {
        Some(self.folder.join(area).join(self.commit.get()?).join(name))
    }

    fn error(&self, cause: impl std::fmt::Display, fix: &str) -> Error {
        Error::input(&self.path, cause, fix)
    }

    fn download(&self, name: &str) -> Result<Option<PathBuf>> {
        let (response, mut commit, mut etag) = self.request(name, Agent::get)?;
        let unwritable = |error| {
            self.error(
                format!("{name} could not be saved in {}: {error}", self.folder.display()),
                "run again; HF_HOME chooses another cache folder",
            )
        };
        match response.status().as_u16() {
            200 => {}
            404 => {
                if let Some(marker) = self.path_in(".no_exist", name) {
                    create_parent(&marker).and_then(|()| fs::write(marker, "")).map_err(unwritable)?;
                }
                return Ok(None);
            }
            401 | 403 => {
                return Err(self.error(
                    "no such folder, and the hub has no public repository of that name",
                    "check the spelling; for a private or gated model, set HF_TOKEN",
                ));
            }
            status => {
                return Err(self.error(
                    format!("the hub answered {status} for {name}"),
                    "check the name and HF_ENDPOINT, or try again later",
                ));
            }
        }
        // Some mirrors give the version only in answer to HEAD.
        if commit.is_none() || etag.is_none() {
            (_, commit, etag) = self.request(name, Agent::head)?;
        }
        let Some(commit) = commit.or_else(|| self.commit.get().cloned()) else {
            return Err(self.error(
                format!("{} did not say which version of {name} it sent", self.hub.endpoint),
                "check HF_ENDPOINT",
            ));
        };
        let commit = self.commit.get_or_init(|| commit);
        // Without a hash, a commit and a name identify the content just as well.
        let etag = etag.unwrap_or_else(|| blake3::hash(format!("{commit}/{name}").as_bytes()).to_string());
        let (blob, pointer) =
            (self.folder.join("blobs").join(&etag), self.folder.join("snapshots").join(commit).join(name));
        let save = || {
            if !pointer.is_file() {
                if !blob.is_file() {
                    self.save_body(name, response, &blob)?;
                }
                link(&blob, &pointer, name)?;
            }
            self.hub.cache.repo(self.repo.clone()).create_ref(commit)
        };
        save().map_err(unwritable)?;
        Ok(Some(pointer))
    }

    /// Follows redirects by hand: the commit and the file's hash are on the hub's answer, not on the file server's,
    /// and the token must not leave the hub.
    fn request(
        &self,
        name: &str,
        method: fn(&Agent, String) -> RequestBuilder<WithoutBody>,
    ) -> Result<(Response<Body>, Option<String>, Option<String>)> {
        let endpoint = &self.hub.endpoint;
        let origin = endpoint.splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
        let revision = self.commit.get().map_or("main", String::as_str);
        let mut url = format!("{endpoint}/{}/resolve/{revision}/{name}", self.path);
        let (mut commit, mut linked_etag) = (None, None);
        for _ in 0..MOST_REDIRECTS {
            let mut request = method(http_agent(), url.clone());
            if let Some(token) = self.hub.token.as_ref().filter(|_| url.starts_with(&format!("{origin}/"))) {
                request = request.header("Authorization", format!("Bearer {}", token.trim()));
            }
            let fix = "check the network and HF_ENDPOINT, set HF_HUB_OFFLINE=1 to use only the cache, or name a folder";
            let response =
                request.call().map_err(|error| self.error(format!("{endpoint} cannot be reached: {error}"), fix))?;
            let header = |name: &str| response.headers().get(name).and_then(|value| value.to_str().ok());
            // These become file names, so only their letters and digits are kept.
            let name_from = |name: &str| {
                header(name)
                    .map(|value| value.trim_start_matches("W/").replace(|c: char| !c.is_ascii_alphanumeric(), ""))
            };
            commit = commit.or_else(|| name_from("x-repo-commit"));
            linked_etag = linked_etag.or_else(|| name_from("x-linked-etag"));
            match header("location").filter(|_| response.status().is_redirection()) {
                Some(path) if path.starts_with('/') => url = format!("{origin}{path}"),
                Some(elsewhere) => url = elsewhere.to_owned(),
                None => {
                    let etag = linked_etag.or_else(|| name_from("etag"));
                    return Ok((response, commit, etag));
                }
            }
        }
        Err(self.error(format!("too many redirects for {name}"), "check HF_ENDPOINT"))
    }

    fn save_body(&self, name: &str, response: Response<Body>, blob: &Path) -> io::Result<()> {
        create_parent(blob)?;
        let mut file =
            tempfile::Builder::new().make_in(self.folder.join("blobs"), |path| fs::File::create_new(path))?;
        let total = response.body().content_length().unwrap_or(0);
        let (mut body, mut buffer, mut done) = (response.into_body().into_reader(), vec![0; 1 << 20], 0);
        while let count @ 1.. = body.read(&mut buffer)? {
            file.write_all(&buffer[..count])?;
            done += count as u64;
            (self.hub.on_download)(name, done, total.max(done));
        }
        file.as_file().sync_all()?;
        file.persist(blob)?;
        Ok(())
    }
}

/// The program's one HTTP agent. It trusts the system's certificates, and leaves redirects and statuses to its caller.
#[expect(deprecated, reason = "the other provider, aws-lc, adds minutes of C to a cold build")]
pub fn http_agent() -> &'static Agent {
    static AGENT: OnceLock<Agent> = OnceLock::new();
    AGENT.get_or_init(|| {
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections_per_host(10)
            .timeout_connect(Some(Duration::from_secs(20)))
            .timeout_recv_response(Some(Duration::from_secs(600)))
            .user_agent(concat!("azimuth/", env!("CARGO_PKG_VERSION")));
        config.build().into()
    })
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

/// Points a snapshot's file at its blob: by a relative link as Python does, or by a copy where links are not allowed.
fn link(blob: &Path, pointer: &Path, name: &str) -> io::Result<()> {
    create_parent(pointer)?;
    #[cfg(unix)]
    {
        let up = "../".repeat(name.split('/').count() + 1);
        let target = Path::new(&up).join("blobs").join(blob.file_name().unwrap_or_default());
        if std::os::unix::fs::symlink(target, pointer).is_ok() || pointer.is_file() {
            return Ok(());
        }
    }
    fs::hard_link(blob, pointer).or_else(|_| fs::copy(blob, pointer).map(drop))
}
