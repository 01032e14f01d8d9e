//! A task as the text from which the key of its stored answers is made.
//!
//! The text is spelled out, so that renaming a type or a field cannot cost users what they have stored.

use super::task::{CubeTask, Parameter, Role};

pub fn key_text(task: &CubeTask) -> String {
    // Every field is named, so that a new one does not compile until it is added here or left out on purpose.
    let CubeTask {
        name,
        image,
        source,
        dockerfile,
        entrypoint,
        arguments,
        variables,
        run_options,
        build_arguments,
        always_builds,
        parameters,
    } = task;
    let parameters = Vec::from_iter(parameters.iter().map(parameter_text)).join(", ");
    format!(
        "Task {{ name: {name:?}, image: {image:?}, source: {source:?}, dockerfile: {dockerfile:?}, \
         entrypoint: {entrypoint:?}, arguments: {arguments:?}, variables: {variables:?}, \
         run_options: {run_options:?}, build_arguments: {build_arguments:?}, always_builds: {always_builds}, \
         parameters: [{parameters}] }}"
    )
}

fn parameter_text(parameter: &Parameter) -> String {
    let Parameter { name, role, is_file, path, mount_option, mount_path } = parameter;
    let role = match role {
        Role::Texts => "Texts",
        Role::Answers => "Answers",
        Role::Scratch => "Scratch",
        Role::Input => "Input",
    };
    format!(
        "Parameter {{ name: {name:?}, role: {role}, is_file: {is_file}, path: {path:?}, \
         mount_option: {mount_option:?}, mount_path: {mount_path:?} }}"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_that_of_the_first_format_of_the_store() {
        let weights = Parameter {
            name: "weights".into(),
            role: Role::Input,
            is_file: true,
            path: "/cube/w.json".into(),
            mount_option: Some("ro".into()),
            mount_path: None,
        };
        let task = CubeTask {
            name: "infer".into(),
            variables: vec![("A".into(), "1".into())],
            parameters: vec![weights],
            ..CubeTask::default()
        };
        let expected = concat!(
            r#"Task { name: "infer", image: "", source: "", dockerfile: "", entrypoint: [], arguments: [], "#,
            r#"variables: [("A", "1")], run_options: [], build_arguments: [], always_builds: false, parameters: ["#,
            r#"Parameter { name: "weights", role: Input, is_file: true, path: "/cube/w.json", "#,
            r#"mount_option: Some("ro"), mount_path: None }] }"#,
        );
        assert_eq!(key_text(&task), expected);
    }
}
