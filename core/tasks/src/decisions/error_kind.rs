//! The ways in which an entity can turn out.

use azimuth_domain::described;

described! {
    /// How a labelled entity, a predicted one, or a pair of them turned out.
    ErrorKind {
        Correct: "correct", "Correct", "Start, end and type are right.";
        WrongType: "wrong_type", "Wrong type", "Start and end are right, but the type is not.";
        WrongBoundary: "wrong_boundary", "Wrong boundary", "A prediction of the right type overlaps the entity, with another start or end.";
        WrongBoth: "wrong_both", "Type and boundary", "A prediction of another type overlaps the entity, with another start or end.";
        Missed: "missed", "Missed", "No prediction is left that overlaps the entity.";
        Spurious: "spurious", "Spurious", "No labelled entity is left that the prediction overlaps.";
    }
}
