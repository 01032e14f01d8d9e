//! Enums whose values are shown to people.

/// Declares an enum in which each value has a name for URLs, a title and a meaning.
#[macro_export]
macro_rules! described {
    ($(#[$doc:meta])* $kind:ident { $($value:ident: $name:literal, $title:literal, $meaning:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $kind { $(#[doc = $meaning] $value),* }

        impl $kind {
            /// Every value, in order.
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$value),*];

            /// Its name in URLs and files.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// Its name on screen.
            pub fn title(self) -> &'static str {
                [$($title),*][self as usize]
            }

            /// What it means, in a sentence.
            pub fn meaning(self) -> &'static str {
                [$($meaning),*][self as usize]
            }

            /// The value with this name.
            pub fn parse(name: &str) -> Option<Self> {
                Self::ALL.into_iter().find(|value| value.name() == name)
            }
        }
    };
}
