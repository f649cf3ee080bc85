//! What the flow-sensitive analyses share: where control can go, and when an update may be strong.
