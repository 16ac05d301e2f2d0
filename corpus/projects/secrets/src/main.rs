fn main() {
    println!("{} {}", git_version::git_version!(), dotenvy_macro::dotenv!("GREETING"));
}
