import { X } from 'lucide-react';
import { createContext, type ReactNode, useContext, useEffect, useState } from 'react';
import { Button } from '../ui/button';

const SHOWN_MS = 8000;

const ToastContext = createContext<(message: ReactNode) => void>(() => undefined);

/** Confirms an action for a few seconds. Errors stay in the view instead. */
export const useToast = () => useContext(ToastContext);

export function Toasts({ children }: { children: ReactNode }) {
  const [message, setMessage] = useState<ReactNode>();
  useEffect(() => {
    const timer = setTimeout(() => setMessage(undefined), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [message]);
  return (
    <ToastContext value={setMessage}>
      {children}
      <div role="status">
        {message && (
          <div className="toast">
            <p>{message}</p>
            <Button look="quiet" icon={X} label="Dismiss" onClick={() => setMessage(undefined)} />
          </div>
        )}
      </div>
    </ToastContext>
  );
}
