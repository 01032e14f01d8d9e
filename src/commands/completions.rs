//! Prints a shell's completion script.

use azimuth_domain::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use super::deliver;
use crate::arguments::Arguments;

pub fn completions(shell: Shell) -> Result<()> {
    // The generator offers hidden commands too, so it is given the program without them.
    let whole = Arguments::command();
    let mut program = clap::Command::new("azimuth")
        .version(env!("CARGO_PKG_VERSION"))
        .args(whole.get_arguments())
        .subcommands(whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned());
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "azimuth", &mut script);
    deliver(None, &script)
}
