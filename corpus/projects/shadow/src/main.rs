shadow_rs::shadow!(build);

fn main() {
    println!("{}", build::SHORT_COMMIT);
}
