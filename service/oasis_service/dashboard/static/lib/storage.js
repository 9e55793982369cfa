// What the browser remembers. Where storage is forbidden or full, it lasts until a reload.

function shelf(area) {
  const unsaved = new Map();
  return {
    get(name) {
      if (unsaved.has(name)) return unsaved.get(name);
      try {
        return JSON.parse(window[area].getItem(`oasis.${name}`));
      } catch {
        return null;
      }
    },
    set(name, value) {
      try {
        window[area].removeItem(`oasis.${name}`);
        if (value !== null) window[area].setItem(`oasis.${name}`, JSON.stringify(value));
        unsaved.delete(name);
      } catch {
        unsaved.set(name, value);
      }
    },
  };
}

export const inBrowser = shelf("localStorage");
export const inTab = shelf("sessionStorage");
