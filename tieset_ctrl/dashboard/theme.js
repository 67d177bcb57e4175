// Light or dark: the system's choice until the reader makes one. Not a module, so it runs before the first paint.

{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const apply = () =>
    (root.dataset.theme = localStorage.getItem("tieset-theme") ?? (system.matches ? "dark" : "light"));
  apply();
  system.addEventListener("change", apply);
  addEventListener("click", ({ target }) => {
    if (!target.closest?.("#theme")) return;
    localStorage.setItem("tieset-theme", root.dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
}
