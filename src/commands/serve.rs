//! Analyses in the background and serves the dashboard.

use std::{
    io::{self, IsTerminal, Write},
    sync::Arc,
    thread,
};

use azimuth_core::{Result, engine::Engine};
use azimuth_webapp::Server;

use crate::{
    arguments::{Inputs, PipelineOrder, Serving},
    inputs::open_project,
    terminal,
};

pub fn serve(inputs: &Inputs, order: &PipelineOrder, serving: &Serving) -> Result<()> {
    if serving.exit_with_stdin {
        thread::spawn(|| {
            io::copy(&mut io::stdin(), &mut io::sink()).ok();
            std::process::exit(0);
        });
    }
    // First, so that a busy port is reported before a long download.
    let server = Server::bind(&serving.host, serving.port)?;
    let engine = Arc::new(Engine::new(open_project(inputs, order, None)?));
    writeln!(io::stdout(), "{}", server.url()).ok();
    if !serving.no_browser && io::stdout().is_terminal() {
        // Without a browser, the printed address is enough.
        open::that_detached(server.url()).ok();
    }
    let analysing = engine.clone();
    thread::spawn(move || {
        terminal::with_progress(&analysing, || analysing.run());
        analysing.failures().into_iter().for_each(|failure| terminal::say("error", failure));
        terminal::say("ready", "open the address above; Ctrl-C stops the server");
    });
    server.serve(engine)
}
