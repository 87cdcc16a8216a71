/** The site's script, imported as text. */
declare const text: string;
export default text;
