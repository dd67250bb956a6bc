//! The library's messages name an option as "option `crs`". Here that becomes a flag or a keyword.

const MARK: &str = "option `";

/// The options that are known by their short flags.
const SHORT_FLAGS: [(&str, char); 7] = [
    ("accumulate_attribute", 'E'),
    ("attribute_type", 'T'),
    ("exclude", 'x'),
    ("force", 'f'),
    ("include", 'y'),
    ("maximum_zoom", 'z'),
    ("minimum_zoom", 'Z'),
];

/// The message as the command says it.
pub(super) fn with_flags(message: &str) -> String {
    respelled(message, |name| {
        match SHORT_FLAGS.iter().find(|known| known.0 == name) {
            Some((_, letter)) => format!("-{letter}"),
            None => format!("--{}", name.replace('_', "-")),
        }
    })
}

/// The message as a binding says it whose keywords are the long flags.
pub fn with_keywords(message: &str) -> String {
    respelled(message, |name| format!("`{name}`"))
}

fn respelled(message: &str, spell: impl Fn(&str) -> String) -> String {
    let is_name = |name: &str| {
        name.bytes()
            .all(|byte| byte.is_ascii_lowercase() || byte == b'_')
    };
    let mut parts = message.split(MARK);
    let mut spelled = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once('`').filter(|(name, _)| is_name(name)) {
            // Rust has its flag's name for a keyword.
            Some(("condition", rest)) => spelled += &(spell("where") + rest),
            Some((name, rest)) => spelled += &(spell(name) + rest),
            None => spelled += &format!("{MARK}{part}"),
        }
    }
    spelled
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_respelled_and_the_users_own_names_are_not() {
        let message = "no field `crs` in option `A b`; set option `condition` or option `min_area`, and option `force`";
        assert_eq!(
            with_flags(message),
            "no field `crs` in option `A b`; set --where or --min-area, and -f"
        );
        assert!(with_keywords(message).ends_with("set `where` or `min_area`, and `force`"));
    }
}
