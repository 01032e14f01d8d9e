//! Analyses in the background and serves the dashboard.

use std::{
    io::{self, IsTerminal, Write},
    sync::Arc,
    thread,
};

use azimuth_domain::Result;
use azimuth_engine::{Engine, Workbench};
use azimuth_project::Project;
use azimuth_webapp::Server;

use crate::{
    analyses,
    arguments::{Inputs, PipelineOrder, Serving},
    inputs::load_config,
    terminal,
};

pub fn serve(inputs: &Inputs, order: &PipelineOrder, serving: &Serving) -> Result<()> {
    start_server(serving, || {
        let (loaded, options) = load_config(inputs, order, &[])?;
        let project = match loaded.config.dataset {
            Some(_) => Project::open(&loaded, &options).inspect(terminal::say_notices)?,
            None => Project::blank(&loaded, &options).inspect(|_| {
                terminal::say(
                    "note",
                    "there is no dataset yet; name one in Settings, or start again with --data or a config",
                )
            })?,
        };
        Ok(Workbench::start(loaded, project, analyses::all(), serving.trust_config_edits, Arc::new(analyse)))
    })
}

/// Serves what `open` gives, until the process ends.
pub fn start_server(serving: &Serving, open: impl FnOnce() -> Result<Workbench>) -> Result<()> {
    if serving.exit_with_stdin {
        thread::spawn(|| {
            io::copy(&mut io::stdin(), &mut io::sink()).ok();
            std::process::exit(0);
        });
    }
    // First, so that a busy port is reported before a long download.
    let server = Server::bind(&serving.host, serving.port)?;
    let workbench = open()?;
    writeln!(io::stdout(), "{}", server.url()).ok();
    if !serving.no_browser && io::stdout().is_terminal() {
        // Without a browser, the printed address is enough.
        open::that_detached(server.url()).ok();
    }
    server.serve(workbench)
}

fn analyse(engine: &Engine) {
    terminal::with_progress(engine, || engine.run());
    if !engine.is_stopped() {
        engine
            .unavailable()
            .into_iter()
            .for_each(|(title, reason)| terminal::say("unavailable", format!("{title}: {reason}")));
        engine.failures().into_iter().for_each(|failure| terminal::say("error", failure));
        terminal::say("ready", "open the address above; Ctrl-C stops the server");
    }
}
